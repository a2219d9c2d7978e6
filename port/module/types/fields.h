// Where an object of a shared class keeps its fields.
//
// The VM reads an instance's members directly, so the fields cannot be among them. The map of
// members stays empty, and the fields hang in a list from the pointer that it then has no use for.
#ifndef STM_FIELDS_H
#define STM_FIELDS_H

#include "../transaction/transaction.h"
#include "classes.h"
#include "py/objtype.h"

typedef struct _stm_field_t {
    struct _stm_field_t *next;
    qstr name;
    stm_var_t var;
} stm_field_t;

typedef struct _stm_fields_t {
    stm_field_t *first;
    bool is_made;
} stm_fields_t;

stm_fields_t *stm_start_fields(mp_obj_t self);
// Gives a plain dict, or MP_OBJ_NULL for what is not a shared object. It needs a transaction.
mp_obj_t stm_copy_fields(mp_obj_t self);

STM_INLINE mp_map_t *stm_members_of(mp_obj_t self) {
    return &((mp_obj_instance_t *)MP_OBJ_TO_PTR(self))->members;
}

// An object that was made before its class became shared has members, and stays plain.
STM_INLINE bool stm_has_fields(mp_obj_t self) {
    return !stm_members_of(self)->alloc;
}

STM_INLINE stm_fields_t *stm_fields_of(mp_obj_t self) {
    stm_fields_t *fields = (stm_fields_t *)stm_members_of(self)->table;
    return fields ? fields : stm_start_fields(self);
}

#endif // STM_FIELDS_H
