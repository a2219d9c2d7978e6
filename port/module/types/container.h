// What a container tells the code that copies, prints and goes through them all. To add one, define
// a type with STM_TYPE_FLAG_CONTAINER and an stm_container_t, and put it in names.h.
#ifndef STM_CONTAINER_H
#define STM_CONTAINER_H

#include "../transaction/transaction.h"
#include "names.h"

// On a native type: its `locals_dict` starts an stm_container_t. On a class: it has such a base.
#define STM_TYPE_FLAG_CONTAINER (0x2000)
// The container is one variable, so a copy of it is one load.
#define STM_TYPE_FLAG_LONE_VARIABLE (0x0800)

// Not in the `protocol` slot, whose contents MicroPython takes for a stream's, a pin's or a disk's.
typedef struct _stm_container_t {
    mp_obj_dict_t methods;
    // Gives a new list or dict, or the value of a lone variable. It runs in a transaction.
    mp_fun_1_t copy;
    // Only a sequence has this. It gives STM_EMPTY past the end.
    mp_obj_t (*item)(mp_obj_t self, size_t index);
} stm_container_t;

// clang-format off
#define STM_METHODS_OF(entries, count) { \
    .base = {&mp_type_dict}, \
    .map = {.all_keys_are_qstrs = 1, .is_fixed = 1, .is_ordered = 1, \
            .used = count, .alloc = count, .table = (mp_map_elem_t *)entries}}
// clang-format on
#define STM_METHODS(entries) STM_METHODS_OF(entries, MP_ARRAY_SIZE(entries))
#define STM_NO_METHODS STM_METHODS_OF(NULL, 0)

STM_INLINE const mp_obj_type_t *stm_type_of(mp_obj_t object) {
    return ((mp_obj_base_t *)MP_OBJ_TO_PTR(object))->type;
}

STM_INLINE bool stm_is_container(mp_obj_t thing) {
    return mp_obj_is_obj(thing) &&
           (stm_type_of(thing)->flags & (STM_TYPE_FLAG_CONTAINER | MP_TYPE_FLAG_INSTANCE_TYPE)) ==
               STM_TYPE_FLAG_CONTAINER;
}

STM_INLINE const stm_container_t *stm_container_of(mp_obj_t container) {
    return (const stm_container_t *)MP_OBJ_TYPE_GET_SLOT(stm_type_of(container), locals_dict);
}

STM_INLINE mp_obj_t stm_identity_hash(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT((mp_uint_t)self);
}

// copy.c
MP_DECLARE_CONST_FUN_OBJ_1(stm_copy_obj);
mp_obj_t stm_copy(mp_obj_t thing);
void stm_print_copy(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind);

// sequence.c. The first two are slots for a container that has `item`.
mp_obj_t stm_sequence_getiter(mp_obj_t self, mp_obj_iter_buf_t *buffer);
void stm_sequence_attr(mp_obj_t self, qstr attr, mp_obj_t *dest);
// `copy` is a list that nobody else has.
mp_obj_t stm_iterate_copy(mp_obj_t copy, mp_obj_iter_buf_t *buffer);
// An iterator could not be read again after a restart, so this reads it into a list.
mp_obj_t stm_repeatable(mp_obj_t iterable);

#endif // STM_CONTAINER_H
