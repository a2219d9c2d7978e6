#include "fields.h"

stm_fields_t *stm_start_fields(mp_obj_t self) {
    stm_fields_t *fields = m_new_obj(stm_fields_t);
    *fields = (stm_fields_t){NULL, false};
    STM_STORE(stm_members_of(self)->table, (mp_map_elem_t *)fields);
    return fields;
}

mp_obj_t stm_copy_fields(mp_obj_t self) {
    if (!stm_is_shared_class(mp_obj_get_type(self)) || !stm_has_fields(self)) {
        return MP_OBJ_NULL;
    }
    mp_obj_t copy = mp_obj_new_dict(0);
    for (stm_field_t *field = stm_fields_of(self)->first; field; field = STM_LOAD(field->next)) {
        mp_obj_dict_store(copy, MP_OBJ_NEW_QSTR(field->name), stm_load(&field->var, field));
    }
    return copy;
}
