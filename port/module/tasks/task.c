// Task(failures, call): a call that one thread makes, and others join or cancel.
#include "../../runtime/events/cancel.h"
#include "py/mphal.h"
#include "py/objexcept.h"
#include "tasks.h"

#if PICO_ON_DEVICE
#define LOOKS_BEFORE_SLEEPING (50)
#else
#define LOOKS_BEFORE_SLEEPING (0) // on a busy host, each pause costs a whole time slice
#endif

typedef struct _task_obj_t {
    mp_obj_base_t base;
    // The flags come first, where a Cortex-M0+ can reach a byte in one instruction.
    bool has_own_thread;

    // These change only in an atomic section.
    bool ended;
    bool raised;
    bool failed; // it raised something that is no way of stopping on purpose
    bool heard;  // the failure was printed, or raised by a join
    bool joined;
    uint16_t joiners;            // it stops mattering once one of them has seen the end
    mp_obj_t call;               // NULL once it is over, or will never be made
    stm_cancel_target_t *target; // while the call is being made
    mp_obj_t outcome;            // what it returned or raised

    stm_var_t published;   // STM_EMPTY, and then the outcome
    mp_obj_t failures;     // a TVar that counts the tasks which failed and were never joined
    mp_obj_t cancellation; // made beforehand, so that cancel() needs no heap
} task_obj_t;

void stm_forbid_transaction(void) {
    if (stm_current()) {
        stm_raise(&stm_type_TransactionError,
                  "spawn() and join() can't be undone: use them in after_commit()");
    }
}

mp_obj_t stm_new_task(mp_obj_t failures, mp_obj_t call, bool has_own_thread) {
    // Its constructor would hand out the one emergency exception when the heap is full.
    mp_obj_exception_t *cancellation = m_new0(mp_obj_exception_t, 1);
    cancellation->base.type = &stm_type_Cancelled;
    cancellation->args = MP_OBJ_TO_PTR(mp_const_empty_tuple);
    task_obj_t *self = m_new0(task_obj_t, 1);
    self->base.type = &stm_type_Task;
    self->has_own_thread = has_own_thread;
    self->call = call;
    self->failures = failures;
    self->outcome = self->cancellation = MP_OBJ_FROM_PTR(cancellation);
    self->raised = true;
    stm_var_init(&self->published, STM_EMPTY);
    return MP_OBJ_FROM_PTR(self);
}

static mp_obj_t task_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                              const mp_obj_t *args) {
    mp_arg_check_num(n_args, n_kw, 2, 2, false);
    return stm_new_task(args[0], args[1], false);
}

static bool is_done(task_obj_t *self) {
    return stm_load(&self->published, self) != STM_EMPTY;
}

static mp_obj_t publish_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    task_obj_t *self = MP_OBJ_TO_PTR(self_in);
    stm_store(&self->published, self, self->outcome);
    return mp_const_none;
}

// Wakes the joiners, and shows the outcome to a collection that is under way.
static void publish(mp_obj_t self) {
    stm_call(self, 0, 0, NULL, publish_body);
}

// Counts joiners in and out. A failure is printed once there is none left to hear of it.
static mp_obj_t task_listen(mp_obj_t self_in, mp_obj_t change) {
    task_obj_t *self = MP_OBJ_TO_PTR(self_in);
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    self->joiners += (uint16_t)MP_OBJ_SMALL_INT_VALUE(change);
    bool must_print = self->failed && !self->heard && !self->joiners;
    self->heard |= must_print;
    MICROPY_END_ATOMIC_SECTION(state);
    if (must_print) {
        // Not to mp_plat_print, which `picostm run` counts: a later join() takes this failure back.
        mp_print_str(&mp_sys_stdout_print, "Exception in a task that nobody is joining:\n");
        mp_obj_print_exception(&mp_sys_stdout_print, self->outcome);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(task_listen_obj, task_listen);

static void count_failure(task_obj_t *self, int change) {
    stm_postponement_t postponement;
    stm_postpone_begin(&postponement, STM_POSTPONE_CANCEL | STM_POSTPONE_CTRL_C);
    stm_call_method(self->failures, MP_QSTR_add, MP_OBJ_NEW_SMALL_INT(change));
    stm_postpone_end();
}

static void end(task_obj_t *self, stm_cancel_target_t *target, mp_obj_t result, void *exception) {
    bool failed = exception && !stm_exception_is(exception, &stm_type_Cancelled) &&
                  !stm_exception_is(exception, &mp_type_SystemExit);
    if (failed) {
        count_failure(self, 1);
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
}

// Makes the call on this thread. It raises nothing, and allocates nothing itself.
static mp_obj_t task_run(mp_obj_t self_in) {
    task_obj_t *self = MP_OBJ_TO_PTR(self_in);
    stm_cancel_target_t target;
    stm_cancel_open(&target);
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    mp_obj_t call = self->call;
    self->target = call ? &target : NULL;
    MICROPY_END_ATOMIC_SECTION(state);

    mp_obj_t result = mp_const_none;
    void *exception =
        call ? stm_try_call(call, 0, NULL, &result) : MP_OBJ_TO_PTR(self->cancellation);
    end(self, &target, result, exception);
    if (self->failed) {
        // Printing runs the exception's own code, which may raise another.
        mp_obj_t args[] = {self_in, MP_OBJ_NEW_SMALL_INT(0)};
        stm_try_call(MP_OBJ_FROM_PTR(&task_listen_obj), 2, args, &result);
    }
    publish(self_in);
    return mp_const_none;
}
MP_DEFINE_CONST_FUN_OBJ_1(stm_task_run_obj, task_run);

static mp_obj_t task_done(mp_obj_t self) {
    return mp_obj_new_bool(is_done(MP_OBJ_TO_PTR(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(task_done_obj, task_done);

static mp_obj_t wait_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *timeout_ms) {
    if (!is_done(MP_OBJ_TO_PTR(self))) {
        stm_retry(stm_parse_timeout(*timeout_ms), STM_AWAITS_END);
    }
    return mp_const_none;
}

static STM_NORETURN void give_up_waiting(mp_obj_t self, void *exception) {
    // The task may have failed just now, and kept quiet because we were waiting.
    task_listen(self, MP_OBJ_NEW_SMALL_INT(-1));
    nlr_jump(exception);
}

static void wait_for_end(task_obj_t *self, mp_obj_t timeout_ms) {
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    bool is_own = self->target && self->target->state == mp_thread_get_state();
    self->joiners += !is_own;
    MICROPY_END_ATOMIC_SECTION(state);
    if (is_own) {
        stm_raise(&mp_type_RuntimeError, "a task can't wait for its own end: do that from core 0");
    }
    // A short task ends in less time than it takes to go to sleep and be woken.
    for (int looks = 0; timeout_ms == mp_const_none && looks < LOOKS_BEFORE_SLEEPING; looks++) {
        if (is_done(self)) {
            return;
        }
        stm_relax();
    }
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        give_up_waiting(MP_OBJ_FROM_PTR(self), nlr.ret_val);
    }
    stm_call(MP_OBJ_FROM_PTR(self), 1, 0, &timeout_ms, wait_body);
    nlr_pop();
}

static mp_obj_t task_join(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    task_obj_t *self = MP_OBJ_TO_PTR(args[0]);
    mp_obj_t timeout_ms = stm_optional(MP_QSTR_timeout_ms, 1, n_args, args, keywords);
    stm_forbid_transaction();
    if (!is_done(self)) {
        wait_for_end(self, timeout_ms);
    }
    if (!self->raised) {
        return self->outcome;
    }
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    bool is_first = !self->joined;
    self->joined = self->heard = true;
    MICROPY_END_ATOMIC_SECTION(state);
    if (self->failed && is_first) {
        count_failure(self, -1);
    }
    nlr_raise(self->outcome);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(task_join_obj, 1, task_join);

static const mp_obj_fun_builtin_fixed_t task_cancel_obj;

static mp_obj_t task_cancel(mp_obj_t self_in) {
    task_obj_t *self = MP_OBJ_TO_PTR(self_in);
    if (is_done(self)) {
        return mp_const_false;
    }
    if (stm_current()) {
        mp_call_function_2(MP_OBJ_FROM_PTR(&stm_after_commit_obj),
                           MP_OBJ_FROM_PTR(&task_cancel_obj), self_in);
        return mp_const_true;
    }
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    bool had_ended = self->ended;
    if (self->target) {
        stm_cancel_send(self->target, self->cancellation);
    } else {
        // A thread that is starting must end the task itself, or its core would not be free.
        self->call = MP_OBJ_NULL;
        self->ended |= !self->has_own_thread;
    }
    bool has_ended = self->ended;
    MICROPY_END_ATOMIC_SECTION(state);
    // Its thread may not have got that far, and done() must agree with what we return.
    if (has_ended) {
        publish(self_in);
    }
    return mp_obj_new_bool(!had_ended);
}
static MP_DEFINE_CONST_FUN_OBJ_1(task_cancel_obj, task_cancel);

#define ASYNC_HALF "stm._async_task"

static mp_obj_t task_getiter(mp_obj_t self, mp_obj_iter_buf_t *buffer) {
    return mp_call_function_1(stm_from_shim(ASYNC_HALF, MP_QSTR_join), self);
}

static void task_attr(mp_obj_t self, qstr name, mp_obj_t *dest) {
    if (dest[0] != MP_OBJ_NULL) {
        return;
    }
    if (name == MP_QSTR_send || name == MP_QSTR_throw) {
        dest[0] = stm_from_shim(ASYNC_HALF, name);
        dest[1] = self;
    } else {
        dest[1] = MP_OBJ_SENTINEL; // go on to the methods
    }
}

static const mp_rom_map_elem_t task_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_join), MP_ROM_PTR(&task_join_obj)},
    {MP_ROM_QSTR(MP_QSTR_done), MP_ROM_PTR(&task_done_obj)},
    {MP_ROM_QSTR(MP_QSTR_cancel), MP_ROM_PTR(&task_cancel_obj)},
    {MP_ROM_QSTR(MP_QSTR__listen), MP_ROM_PTR(&task_listen_obj)},
    {MP_ROM_QSTR(MP_QSTR__run), MP_ROM_PTR(&stm_task_run_obj)},
};
static MP_DEFINE_CONST_DICT(task_methods, task_methods_table);

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Task, MP_QSTR_Task, MP_TYPE_FLAG_ITER_IS_GETITER | STM_TYPE_FLAG_FINAL,
    make_new, task_make_new,
    attr, task_attr,
    iter, task_getiter,
    locals_dict, &task_methods
    );
// clang-format on
