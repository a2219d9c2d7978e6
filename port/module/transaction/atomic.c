// @atomic and atomically().
#include "frame.h"

// MicroPython would put a closure's variables and arguments on the heap when they are over five.
mp_obj_t stm_call_function(mp_obj_t function, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    stm_function_wrapper_t *closure = MP_OBJ_TO_PTR(function);
    size_t n_given = n_args + 2 * n_kw;
    if (!mp_obj_is_exact_type(function, &mp_type_closure) ||
        closure->n_closed + n_given > STM_LARGEST_FRAME_WORDS) {
        return mp_call_function_n_kw(function, n_args, n_kw, args);
    }
    mp_obj_t *joined = alloca((closure->n_closed + n_given) * sizeof(mp_obj_t));
    for (size_t i = 0; i < closure->n_closed + n_given; i++) {
        joined[i] = i < closure->n_closed ? closure->closed[i] : args[i - closure->n_closed];
    }
    return mp_call_function_n_kw(closure->function, closure->n_closed + n_args, n_kw, joined);
}

static mp_obj_t atomic_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                                const mp_obj_t *args) {
    mp_arg_check_num(n_args, n_kw, 1, 1, false);
    stm_check_body(args[0]);
    stm_atomic_obj_t *self = mp_obj_malloc(stm_atomic_obj_t, type);
    self->function = args[0];
    stm_plan_frame(self);
    return MP_OBJ_FROM_PTR(self);
}

static STM_HOT mp_obj_t STM_IN_RAM(atomic_call)(mp_obj_t self_in, size_t n_args, size_t n_kw,
                                                const mp_obj_t *args) {
    stm_atomic_obj_t *self = MP_OBJ_TO_PTR(self_in);
    if (STM_UNLIKELY(n_kw || n_args != self->n_args)) {
        return stm_call(self->function, n_args, n_kw, args, stm_call_function);
    }
    stm_body_t body;
    body.invoke = stm_invoke_planned;
    body.self = self_in;
    body.args = args;
    body.state = mp_thread_get_state();
    stm_thread_t *thread = stm_thread();
    stm_tx_t *tx = stm_current_of(thread);
    if (STM_UNLIKELY(tx)) {
        stm_check_stack(body.state, self->frame_bytes);
        return stm_run_nested(tx, &body);
    }
    stm_check_stack(body.state, self->frame_bytes + sizeof(stm_run_t));
    stm_run_t *run = alloca(sizeof(*run)); // not a local, which nested calls would pay for too
    stm_run_init(run, thread);
    return stm_run(run, &body);
}

static void atomic_attr(mp_obj_t self_in, qstr attr, mp_obj_t *dest) {
    if (dest[0] == MP_OBJ_NULL) {
        mp_load_method_maybe(((stm_atomic_obj_t *)MP_OBJ_TO_PTR(self_in))->function, attr, dest);
    }
}

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_atomic, MP_QSTR_atomic, MP_TYPE_FLAG_BINDS_SELF,
    make_new, atomic_make_new,
    call, atomic_call,
    attr, atomic_attr
    );
// clang-format on

static mp_obj_t atomically(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    stm_check_body(args[0]);
    // The keywords follow the positional arguments in `args`.
    return stm_call(args[0], n_args - 1, keywords->used, args + 1, stm_call_function);
}
MP_DEFINE_CONST_FUN_OBJ_KW(stm_atomically_obj, 1, atomically);
