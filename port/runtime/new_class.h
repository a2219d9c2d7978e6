// Every class is made by type(), a `class` statement's too. That function is static, so no wrap
// can reach it. The build puts this header ahead of py/objtype.c, to let the module see each class.
#ifndef STM_NEW_CLASS_H
#define STM_NEW_CLASS_H

#include "py/obj.h"

// The module defines this. It may refuse or replace the bases, and then calls `make`.
mp_obj_t stm_new_class(mp_make_new_fun_t make, mp_obj_t name, mp_obj_t bases, mp_obj_t members);

// The module defines this too: whether `type` has no native base but Dict.
bool stm_is_built_on_dict_alone(const mp_obj_type_t *type);

#ifdef STM_AHEAD_OF_MICROPYTHON
static mp_obj_t plain_type_make_new(const mp_obj_type_t *, size_t, size_t, const mp_obj_t *);

static mp_obj_t type_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                              const mp_obj_t *args) {
    return n_args == 3 && n_kw == 0 && mp_obj_is_type(args[1], &mp_type_tuple)
               ? stm_new_class(plain_type_make_new, args[0], args[1], args[2])
               : plain_type_make_new(type, n_args, n_kw, args);
}

// This renames MicroPython's definition. Its table of slots has the bare name, and so gets ours.
#define type_make_new(...) plain_type_make_new(__VA_ARGS__)

static int plain_count_native_bases(const mp_obj_type_t *, const mp_obj_type_t **);

// MicroPython counts a native base once for each path to it, and refuses a class that has two.
static int count_native_bases(const mp_obj_type_t *type, const mp_obj_type_t **last) {
    int count = plain_count_native_bases(type, last);
    return count > 1 && stm_is_built_on_dict_alone(type) ? 1 : count;
}

// This renames the definition, whose first argument starts with `const`, and sends calls to ours.
#define instance_count_native_bases(type, last) \
    STM_PICK(STM_STARTS_WITH_##type, count_native_bases, ~)(type, last)
#define STM_STARTS_WITH_const ~, plain_count_native_bases,
#define STM_PICK(...) STM_SECOND(__VA_ARGS__)
#define STM_SECOND(first, second, ...) second
#endif

#endif // STM_NEW_CLASS_H
