// object.__setattr__() stores straight into an instance, and is static, so no wrap can reach it.
// The build puts this header ahead of py/objobject.c, to let a shared class have the store.
#ifndef STM_OBJECT_SETATTR_H
#define STM_OBJECT_SETATTR_H

#include "py/objtype.h"
#include "py/runtime.h"

mp_map_elem_t *stm_member_to_set(mp_obj_t instance, mp_map_t *members, mp_obj_t name,
                                 mp_obj_t value, mp_map_elem_t *nowhere);

#ifdef STM_AHEAD_OF_MICROPYTHON
#define mp_map_lookup(map, key, kind) STM_FOR_##kind(map, key)
#define STM_FOR_MP_MAP_LOOKUP_ADD_IF_NOT_FOUND(map, key) \
    stm_member_to_set(self_in, map, key, value, &(mp_map_elem_t){0})
#define STM_FOR_MP_MAP_LOOKUP_REMOVE_IF_FOUND(map, key) \
    (mp_map_lookup)(map, key, MP_MAP_LOOKUP_REMOVE_IF_FOUND)
#endif

#endif // STM_OBJECT_SETATTR_H
