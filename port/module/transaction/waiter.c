// What atomically_async() waits on: a run that parks, as a stream that turns readable when woken.
#include "py/mperrno.h"
#include "py/stream.h"
#include "run.h"

typedef struct _waiter_obj_t {
    mp_obj_base_t base;
    stm_run_t run;
} waiter_obj_t;

static stm_run_t *run_of(mp_obj_t self) {
    return &((waiter_obj_t *)MP_OBJ_TO_PTR(self))->run;
}

// The finaliser takes a task that was abandoned out of the line of waiters.
static mp_obj_t waiter_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                                const mp_obj_t *args) {
    waiter_obj_t *self = mp_obj_malloc_with_finaliser(waiter_obj_t, type);
    stm_run_init(&self->run, stm_thread());
    stm_log_clear(&self->run.tx.log);
    self->run.parks = true;
    return MP_OBJ_FROM_PTR(self);
}

// waiter(fn, *args, **kwargs) returns fn's result, or the waiter itself if fn retried.
static mp_obj_t waiter_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_arg_check_num(n_args, n_kw, 1, MP_OBJ_FUN_ARGS_MAX, true);
    stm_check_body(args[0]);
    if (stm_current()) {
        stm_raise(&stm_type_TransactionError, "can't await in a transaction: call the function");
    }
    stm_check_stack(mp_thread_get_state(), 0);
    stm_run_t *run = run_of(self);
    if (run->has_waited) {
        stm_stop_sleeping(&run->waiter);
        stm_runtime_silence_bell(run->waiter.bell);
    }
    stm_release_log(&run->tx);
    stm_tx_init(&run->tx, stm_thread());
    stm_body_t body = stm_body(args[0], n_args - 1, n_kw, args + 1, stm_call_function);
    mp_obj_t result = stm_run(run, &body);
    if (result == STM_PARKED(run) && !stm_is_asleep(&run->waiter)) {
        stm_ring(run->waiter.bell);
    }
    return result == STM_PARKED(run) ? self : result;
}

// Returns the milliseconds until its timeout, or None.
static mp_obj_t waiter_wake_if_due(mp_obj_t self) {
    stm_run_t *run = run_of(self);
    mp_uint_t left_ms = stm_time_left_ms(run, run->timeout_ms);
    if (!left_ms && run->has_waited) {
        stm_stop_sleeping(&run->waiter);
        stm_ring(run->waiter.bell);
    }
    return left_ms == STM_FOREVER ? mp_const_none : mp_obj_new_int_from_uint(left_ms);
}
static MP_DEFINE_CONST_FUN_OBJ_1(waiter_wake_if_due_obj, waiter_wake_if_due);

static mp_obj_t waiter_may_go(mp_obj_t self) {
    stm_run_t *run = run_of(self);
    return mp_obj_new_bool(!run->has_waited || stm_is_asleep(&run->waiter) ||
                           stm_may_run_again(run));
}
static MP_DEFINE_CONST_FUN_OBJ_1(waiter_may_go_obj, waiter_may_go);

static mp_obj_t waiter_close(mp_obj_t self) {
    stm_end_run(run_of(self));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(waiter_close_obj, waiter_close);

static mp_uint_t waiter_ioctl(mp_obj_t self, mp_uint_t request, uintptr_t events, int *error) {
    stm_run_t *run = run_of(self);
    if (request == MP_STREAM_POLL) {
        return run->has_waited && stm_is_asleep(&run->waiter) ? 0 : events & MP_STREAM_POLL_RD;
    }
    if (request == MP_STREAM_GET_FILENO && run->has_waited && run->waiter.bell != STM_NO_BELL) {
        return (mp_uint_t)run->waiter.bell;
    }
    *error = MP_EINVAL;
    return MP_STREAM_ERROR;
}

static const mp_stream_p_t waiter_stream = {.ioctl = waiter_ioctl};

static const mp_rom_map_elem_t waiter_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR___del__), MP_ROM_PTR(&waiter_close_obj)},
    {MP_ROM_QSTR(MP_QSTR_close), MP_ROM_PTR(&waiter_close_obj)},
    {MP_ROM_QSTR(MP_QSTR_may_go), MP_ROM_PTR(&waiter_may_go_obj)},
    {MP_ROM_QSTR(MP_QSTR_wake_if_due), MP_ROM_PTR(&waiter_wake_if_due_obj)},
};
static MP_DEFINE_CONST_DICT(waiter_methods, waiter_methods_table);

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Waiter, MP_QSTR_Waiter, MP_TYPE_FLAG_NONE,
    make_new, waiter_make_new,
    call, waiter_call,
    protocol, &waiter_stream,
    locals_dict, &waiter_methods
    );
// clang-format on
