// Call(fn, args, kwargs=None): a call kept for later. Making it then allocates nothing, so a full
// heap cannot lose it.
#include <string.h>

#include "thread.h"

typedef struct _call_obj_t {
    mp_obj_base_t base;
    mp_obj_t function;
    size_t n_args;
    size_t n_kw;
    mp_obj_t args[]; // then each keyword and its value
} call_obj_t;

static bool is_generator_function(mp_obj_t function) {
    const mp_obj_type_t *type = mp_obj_get_type(function);
    while (type == &mp_type_closure || type == &mp_type_bound_meth) {
        function = ((stm_function_wrapper_t *)MP_OBJ_TO_PTR(function))->function;
        type = mp_obj_get_type(function);
    }
    // The native emitter's kind has the same name.
    return type->name == MP_QSTR_generator;
}

static mp_obj_t call_make_new(const mp_obj_type_t *type, size_t n_given, size_t n_given_kw,
                              const mp_obj_t *given) {
    mp_arg_check_num(n_given, n_given_kw, 2, 3, false);
    if (!mp_obj_is_callable(given[0]) || is_generator_function(given[0])) {
        mp_raise_TypeError(MP_ERROR_TEXT(
            "pass a plain function, not a generator or async def, then its arguments"));
    }
    size_t n_args;
    mp_obj_t *args;
    mp_obj_get_array(given[1], &n_args, &args);
    const mp_map_t *keywords = n_given == 3 ? mp_obj_dict_get_map(given[2]) : &mp_const_empty_map;
    call_obj_t *self =
        mp_obj_malloc_var(call_obj_t, args, mp_obj_t, n_args + 2 * keywords->used, type);
    self->function = given[0];
    self->n_args = n_args;
    self->n_kw = keywords->used;
    memcpy(self->args, args, n_args * sizeof(mp_obj_t));
    mp_map_elem_t *next = (mp_map_elem_t *)(self->args + n_args);
    for (size_t i = 0; i < keywords->alloc; i++) {
        if (mp_map_slot_is_filled(keywords, i)) {
            *next++ = keywords->table[i];
        }
    }
    return MP_OBJ_FROM_PTR(self);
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
