// Call(fn, *args, **kwargs): a call kept for later. Making it then allocates nothing, so a full
// heap cannot lose it.
#include <string.h>

#include "../transaction/run.h"
#include "tasks.h"

typedef struct _call_obj_t {
    mp_obj_base_t base;
    mp_obj_t function;
    size_t n_args;
    size_t n_kw;
    mp_obj_t args[]; // then each keyword and its value
} call_obj_t;

mp_obj_t stm_take_keyword(mp_obj_t call, qstr name, mp_obj_t otherwise) {
    call_obj_t *self = MP_OBJ_TO_PTR(call);
    mp_map_elem_t *keywords = (mp_map_elem_t *)(self->args + self->n_args);
    for (size_t i = 0; i < self->n_kw; i++) {
        if (mp_obj_equal(keywords[i].key, MP_OBJ_NEW_QSTR(name))) {
            mp_obj_t value = keywords[i].value;
            keywords[i] = keywords[--self->n_kw];
            return value;
        }
    }
    return otherwise;
}

mp_obj_t stm_new_call(size_t n_args, size_t n_kw, const mp_obj_t *args) {
    size_t first = n_args ? 1 : 0;
    size_t n_items = n_args - first + 2 * n_kw;
    call_obj_t *self = mp_obj_malloc_var(call_obj_t, args, mp_obj_t, n_items, &stm_type_Call);
    mp_obj_t call = MP_OBJ_FROM_PTR(self);
    self->n_args = n_args - first;
    self->n_kw = n_kw;
    memcpy(self->args, args + first, n_items * sizeof(mp_obj_t));
    self->function = n_args ? args[0] : stm_take_keyword(call, MP_QSTR_fn, mp_const_none);
    if (!stm_is_plain_function(self->function)) {
        stm_raise(&mp_type_TypeError, "pass a plain function, then its arguments: a generator or "
                                      "async def would not run");
    }
    return call;
}

static mp_obj_t call_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                              const mp_obj_t *args) {
    // An outbox's poster needs stack for one more transaction after this one, to hand the outbox
    // back. Were that to fail, nobody could make its calls again.
    if (stm_current()) {
        stm_check_stack(mp_thread_get_state(), 2 * sizeof(stm_run_t));
    }
    return stm_new_call(n_args, n_kw, args);
}

static mp_obj_t call_call(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    call_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return mp_call_function_n_kw(self->function, self->n_args, self->n_kw, self->args);
}

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Call, MP_QSTR_Call, MP_TYPE_FLAG_NONE,
    make_new, call_make_new,
    call, call_call
    );
// clang-format on

void *stm_try_call(mp_obj_t function, size_t n_args, const mp_obj_t *args, mp_obj_t *result) {
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        return nlr.ret_val;
    }
    *result = mp_call_function_n_kw(function, n_args, 0, args);
    nlr_pop();
    return NULL;
}

mp_obj_t stm_call_method(mp_obj_t object, qstr name, mp_obj_t argument) {
    mp_obj_t call[3] = {[2] = argument};
    mp_load_method(object, name, call);
    return mp_call_method_n_kw(1, 0, call);
}
