// How we mark and change a class of the user's.
#ifndef STM_CLASSES_H
#define STM_CLASSES_H

#include "py/obj.h"

#define STM_TYPE_FLAG_SHARED (0x1000)
#define STM_SLOT(type, name) ((type)->slots[(type)->slot_index_##name - 1])

static inline bool stm_is_shared_class(const mp_obj_type_t *type) {
    return type->flags & STM_TYPE_FLAG_SHARED;
}

#endif // STM_CLASSES_H
