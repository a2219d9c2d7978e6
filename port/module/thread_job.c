// Job(call, failures): a call that one thread makes and others join or cancel. The shim's Task
// adds `await`. It uses transactions as a program would, through the names in `_stm`.
#include "../runtime/cancel.h"
#include "py/mphal.h"
#include "py/objexcept.h"
#include "thread.h"

#define SMALLEST_STACK (2048)
// Words are twice as wide on a 64-bit host, and its C library takes more stack.
#ifdef __linux__
#define STACK_SCALE (8)
#else
#define STACK_SCALE (1)
#endif

typedef struct _job_obj_t {
    mp_obj_base_t base;
    mp_obj_t failures;     // a TVar that counts the jobs which failed and were never joined
    mp_obj_t published;    // a TVar: this job, and then its outcome
    mp_obj_t cancellation; // made beforehand, so that cancel() needs no heap
    bool has_own_thread;

    // These change only in an atomic section.
    mp_obj_t call;               // NULL once it is over, or will never be made
    stm_cancel_target_t *target; // while the call is being made
    mp_obj_t outcome;            // what it returned or raised
    bool ended;
    bool raised;
    bool failed; // it raised something that is no way of stopping on purpose
    bool heard;  // the failure was printed, or raised by a join
    bool joined;
    uint16_t joiners; // it stops mattering once one of them has seen the end
} job_obj_t;

extern const mp_obj_module_t stm_module, mp_module_thread;

static mp_obj_t from_stm(qstr name) {
    return mp_load_attr(MP_OBJ_FROM_PTR(&stm_module), name);
}

static mp_obj_t call_method(mp_obj_t object, qstr name, mp_obj_t argument) {
    mp_obj_t call[3] = {[2] = argument};
    mp_load_method(object, name, call);
    return mp_call_method_n_kw(1, 0, call);
}

// Returns NULL, or what was raised.
static void *try_call(mp_obj_t function, size_t n_args, const mp_obj_t *args, mp_obj_t *result) {
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        return nlr.ret_val;
    }
    *result = mp_call_function_n_kw(function, n_args, 0, args);
    nlr_pop();
    return NULL;
}

static bool is_a(void *exception, const mp_obj_type_t *type) {
    return mp_obj_exception_match(MP_OBJ_FROM_PTR(exception), MP_OBJ_FROM_PTR(type));
}

static bool in_transaction(void) {
    return mp_call_function_0(from_stm(MP_QSTR_in_transaction)) == mp_const_true;
}

static void forbid_transaction(void) {
    if (in_transaction()) {
        mp_raise_msg(
            MP_OBJ_TO_PTR(from_stm(MP_QSTR_TransactionError)),
            MP_ERROR_TEXT("spawn() and join() can't be undone: use them in after_commit()"));
    }
}

static job_obj_t *job_of(mp_obj_t self) {
    return MP_OBJ_TO_PTR(mp_obj_cast_to_native_base(self, MP_OBJ_FROM_PTR(&stm_type_Job)));
}

static mp_obj_t job_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                             const mp_obj_t *args) {
    mp_arg_check_num(n_args, n_kw, 2, 2, false);
    job_obj_t *self = m_new0(job_obj_t, 1);
    self->base.type = &stm_type_Job;
    self->call = args[0];
    self->failures = args[1];
    self->published = mp_call_function_1(from_stm(MP_QSTR_TVar), MP_OBJ_FROM_PTR(self));
    // Its constructor would hand out the one emergency exception when the heap is full.
    mp_obj_exception_t *cancellation = m_new0(mp_obj_exception_t, 1);
    cancellation->base.type = MP_OBJ_TO_PTR(from_stm(MP_QSTR_Cancelled));
    cancellation->args = MP_OBJ_TO_PTR(mp_const_empty_tuple);
    self->outcome = self->cancellation = MP_OBJ_FROM_PTR(cancellation);
    self->raised = true;
    return MP_OBJ_FROM_PTR(self);
}

static bool is_done(job_obj_t *self) {
    return mp_load_attr(self->published, MP_QSTR_value) != MP_OBJ_FROM_PTR(self);
}

// Wakes the joiners, and shows the outcome to a collection that is under way.
static void publish(job_obj_t *self) {
    call_method(self->published, MP_QSTR_set, self->outcome);
}

// Counts joiners in and out. A failure is printed once there is none left to hear of it.
static mp_obj_t job_listen(mp_obj_t self_in, mp_obj_t change) {
    job_obj_t *self = job_of(self_in);
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    self->joiners += (uint16_t)MP_OBJ_SMALL_INT_VALUE(change);
    bool must_print = self->failed && !self->heard && !self->joiners;
    self->heard |= must_print;
    MICROPY_END_ATOMIC_SECTION(state);
    if (must_print) {
        mp_print_str(&mp_plat_print, "Exception in a task that nobody is joining:\n");
        mp_obj_print_exception(&mp_plat_print, self->outcome);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(job_listen_obj, job_listen);

static void end(job_obj_t *self, stm_cancel_target_t *target, mp_obj_t result, void *exception) {
    bool failed = exception && !is_a(exception, mp_obj_get_type(self->cancellation)) &&
                  !is_a(exception, &mp_type_SystemExit);
    stm_postponement_t postponement;
    stm_postpone_begin(&postponement, STM_POSTPONE_CANCEL);
    if (failed) {
        call_method(self->failures, MP_QSTR_add, MP_OBJ_NEW_SMALL_INT(1));
    }
    if (self->has_own_thread) {
        stm_runtime_thread_is_ending();
    }
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    // A cancel() that came too late to be raised still counts, but it hides no failure.
    if (!stm_cancel_close(target) || failed) {
        self->outcome = exception ? MP_OBJ_FROM_PTR(exception) : result;
        self->raised = exception != NULL;
        self->failed = failed;
    }
    self->call = MP_OBJ_NULL;
    self->target = NULL;
    self->ended = true;
    MICROPY_END_ATOMIC_SECTION(state);
    stm_postpone_end();
}

// Makes the call on this thread. It raises nothing, and allocates nothing itself.
static mp_obj_t job_run(mp_obj_t self_in) {
    job_obj_t *self = job_of(self_in);
    stm_cancel_target_t target;
    stm_cancel_open(&target);
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    mp_obj_t call = self->call;
    self->target = call ? &target : NULL;
    MICROPY_END_ATOMIC_SECTION(state);

    mp_obj_t result = mp_const_none;
    void *exception = call ? try_call(call, 0, NULL, &result) : MP_OBJ_TO_PTR(self->cancellation);
    end(self, &target, result, exception);
    if (self->failed) {
        // Printing runs the exception's own code, which may raise another.
        mp_obj_t args[] = {self_in, MP_OBJ_NEW_SMALL_INT(0)};
        try_call(MP_OBJ_FROM_PTR(&job_listen_obj), 2, args, &result);
    }
    publish(self);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(job_run_obj, job_run);

static mp_obj_t job_start(mp_obj_t self_in, mp_obj_t stack_size) {
    job_obj_t *self = job_of(self_in);
    forbid_transaction();
    if (!mp_obj_is_int(stack_size)) {
        mp_raise_TypeError(MP_ERROR_TEXT("stack_size must be an int"));
    }
    mp_int_t bytes = mp_obj_get_int(stack_size);
    if (bytes < SMALLEST_STACK) {
        mp_raise_ValueError(MP_ERROR_TEXT("stack_size must be 2048 or more"));
    }
    if (!stm_runtime_has_free_core()) {
        mp_raise_msg(&mp_type_OSError,
                     MP_ERROR_TEXT("core 1 is busy: join() its task or close() its worker first"));
    }
    self->has_own_thread = true;
    mp_obj_t threads = MP_OBJ_FROM_PTR(&mp_module_thread);
    mp_obj_t native_self = MP_OBJ_FROM_PTR(self);
    mp_obj_t args[] = {MP_OBJ_FROM_PTR(&job_run_obj), mp_obj_new_tuple(1, &native_self)};
    mp_obj_t scaled =
        mp_binary_op(MP_BINARY_OP_MULTIPLY, stack_size, MP_OBJ_NEW_SMALL_INT(STACK_SCALE));
    mp_obj_t before = call_method(threads, MP_QSTR_stack_size, scaled);
    void *exception = try_call(mp_load_attr(threads, MP_QSTR_start_new_thread), 2, args, &scaled);
    call_method(threads, MP_QSTR_stack_size, before);
    // A host that has no room for the stack gives an OSError.
    if (exception && is_a(exception, &mp_type_Exception) && stm_runtime_has_free_core()) {
        mp_raise_msg(&mp_type_MemoryError,
                     MP_ERROR_TEXT("no room for the task's stack: pass a smaller stack_size, or "
                                   "start it before the heap fills"));
    }
    if (exception) {
        nlr_jump(exception);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(job_start_obj, job_start);

static mp_obj_t job_done(mp_obj_t self) {
    return mp_obj_new_bool(is_done(job_of(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(job_done_obj, job_done);

// A body.
static mp_obj_t job_wait(mp_obj_t self_in, mp_obj_t timeout_ms) {
    job_obj_t *self = job_of(self_in);
    if (!is_done(self)) {
        mp_call_function_1(from_stm(MP_QSTR_retry), timeout_ms);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(job_wait_obj, job_wait);

static mp_obj_t job_join(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_timeout_ms, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_NONE}}};
    mp_arg_val_t timeout_ms;
    mp_arg_parse_all(n_args - 1, args + 1, keywords, 1, allowed, &timeout_ms);
    forbid_transaction();
    job_obj_t *self = job_of(args[0]);

    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    bool is_own = self->target && self->target->state == mp_thread_get_state();
    self->joiners += !is_own;
    MICROPY_END_ATOMIC_SECTION(state);
    if (is_own) {
        mp_raise_msg(&mp_type_RuntimeError,
                     MP_ERROR_TEXT("a task can't wait for its own end: do that from core 0"));
    }

    mp_obj_t wait[] = {MP_OBJ_FROM_PTR(&job_wait_obj), MP_OBJ_FROM_PTR(self), timeout_ms.u_obj};
    mp_obj_t nothing;
    void *exception = try_call(from_stm(MP_QSTR_atomically), 3, wait, &nothing);
    if (exception) {
        // The job may have failed just now, and kept quiet because we were waiting.
        job_listen(args[0], MP_OBJ_NEW_SMALL_INT(-1));
        nlr_jump(exception);
    }
    if (!self->raised) {
        return self->outcome;
    }

    state = MICROPY_BEGIN_ATOMIC_SECTION();
    bool is_first = !self->joined;
    self->joined = self->heard = true;
    MICROPY_END_ATOMIC_SECTION(state);
    if (self->failed && is_first) {
        call_method(self->failures, MP_QSTR_add, MP_OBJ_NEW_SMALL_INT(-1));
    }
    nlr_raise(self->outcome);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(job_join_obj, 1, job_join);

static mp_obj_t job_cancel(mp_obj_t self_in) {
    job_obj_t *self = job_of(self_in);
    if (is_done(self)) {
        return mp_const_false;
    }
    if (in_transaction()) {
        mp_call_function_1(from_stm(MP_QSTR_after_commit), mp_load_attr(self_in, MP_QSTR_cancel));
        return mp_const_true;
    }
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    bool had_ended = self->ended;
    if (self->target) {
        stm_cancel_send(self->target, self->cancellation);
    } else {
        // A thread that is starting must end the job itself, or its core would not be free.
        self->call = MP_OBJ_NULL;
        self->ended |= !self->has_own_thread;
    }
    bool has_ended = self->ended;
    MICROPY_END_ATOMIC_SECTION(state);
    if (has_ended) {
        publish(self);
    }
    return mp_obj_new_bool(!had_ended);
}
static MP_DEFINE_CONST_FUN_OBJ_1(job_cancel_obj, job_cancel);

static const mp_rom_map_elem_t job_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_join), MP_ROM_PTR(&job_join_obj)},
    {MP_ROM_QSTR(MP_QSTR__start), MP_ROM_PTR(&job_start_obj)},
    {MP_ROM_QSTR(MP_QSTR_done), MP_ROM_PTR(&job_done_obj)},
    {MP_ROM_QSTR(MP_QSTR_cancel), MP_ROM_PTR(&job_cancel_obj)},
    {MP_ROM_QSTR(MP_QSTR__listen), MP_ROM_PTR(&job_listen_obj)},
    {MP_ROM_QSTR(MP_QSTR__run), MP_ROM_PTR(&job_run_obj)},
    {MP_ROM_QSTR(MP_QSTR__wait), MP_ROM_PTR(&job_wait_obj)},
};
static MP_DEFINE_CONST_DICT(job_methods, job_methods_table);

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Job, MP_QSTR_Job, MP_TYPE_FLAG_NONE,
    make_new, job_make_new,
    locals_dict, &job_methods
    );
// clang-format on
