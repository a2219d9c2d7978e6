// What or_else() knows of a Queue.
#ifndef STM_QUEUE_H
#define STM_QUEUE_H

#include "py/obj.h"

extern const mp_obj_type_t stm_type_getter;

// What a getter does as a branch of or_else(), but MP_OBJ_NULL stands for its retry.
mp_obj_t stm_get_unless_it_would_wait(mp_obj_t getter);

#endif // STM_QUEUE_H
