// Where MicroPython's own handling of objects would go behind a transaction's back.
#include "object_setattr.h"

#include "runtime.h"

mp_obj_t __real_mp_obj_len_maybe(mp_obj_t object);

// bytearray() and array() make room for len(x) items, and then store as many as x gives.
mp_obj_t __wrap_mp_obj_len_maybe(mp_obj_t object) {
    if (mp_obj_is_obj(object) &&
        ((mp_obj_base_t *)MP_OBJ_TO_PTR(object))->type->flags & STM_TYPE_FLAG_LENGTH_CHANGES &&
        !stm_current()) {
        return MP_OBJ_NULL;
    }
    return __real_mp_obj_len_maybe(object);
}

mp_map_elem_t *stm_member_to_set(mp_obj_t instance, mp_map_t *members, mp_obj_t name,
                                 mp_obj_t value, mp_map_elem_t *nowhere) {
    return stm_set_shared_field(instance, mp_obj_str_get_qstr(name), value)
               ? nowhere
               : mp_map_lookup(members, name, MP_MAP_LOOKUP_ADD_IF_NOT_FOUND);
}
