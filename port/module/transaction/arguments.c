// Checks of what users pass.
#include "transaction.h"

bool stm_is_plain_function(mp_obj_t function) {
    const mp_obj_type_t *type = mp_obj_get_type(function);
    while (type == &mp_type_closure || type == &mp_type_bound_meth) {
        function = ((stm_function_wrapper_t *)MP_OBJ_TO_PTR(function))->function;
        type = mp_obj_get_type(function);
    }
    bool is_generator = type == &mp_type_gen_wrap;
#if MICROPY_EMIT_NATIVE
    is_generator |= type == &mp_type_native_gen_wrap;
#endif
    return !is_generator && mp_obj_is_callable(function);
}

void stm_check_body(mp_obj_t function) {
    if (!stm_is_plain_function(function)) {
        stm_raise(&mp_type_TypeError,
                  "a transaction must be a plain function, not a generator or async def");
    }
}

size_t stm_parse_size(mp_obj_t size_in, mp_int_t least) {
    mp_int_t size = mp_obj_get_int(size_in);
    if (size < least) {
        mp_raise_msg_varg(&mp_type_ValueError, MP_ERROR_TEXT("size must be %d or more"),
                          (int)least);
    }
    if ((size_t)size > SIZE_MAX / 2 / sizeof(stm_var_t)) {
        m_malloc_fail((size_t)size); // its size in bytes would wrap
    }
    return (size_t)size;
}

// True is CPython's way to say "block", and False is 0.
mp_uint_t stm_parse_timeout(mp_obj_t timeout_ms) {
    if (timeout_ms == mp_const_none || timeout_ms == mp_const_true) {
        return STM_FOREVER;
    }
    mp_int_t milliseconds = mp_obj_get_int(timeout_ms);
    if (milliseconds < 0) {
        stm_raise(&mp_type_ValueError, "timeout_ms must be 0 or more, or None to wait for ever");
    }
    return (mp_uint_t)milliseconds;
}

mp_obj_t stm_optional(qstr name, size_t n_fixed, size_t n_args, const mp_obj_t *args,
                      mp_map_t *keywords) {
    mp_arg_val_t value = {.u_obj = mp_const_none};
    if (n_args > n_fixed || keywords->used) {
        mp_arg_t allowed = {(uint16_t)name, MP_ARG_OBJ, value};
        mp_arg_parse_all(n_args - n_fixed, args + n_fixed, keywords, 1, &allowed, &value);
    }
    return value.u_obj;
}
