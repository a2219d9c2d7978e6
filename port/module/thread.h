// What the files of the module `_stm_thread` share.
#ifndef STM_THREAD_H
#define STM_THREAD_H

#include "../runtime/runtime.h"

extern const mp_obj_type_t stm_type_Call;
extern const mp_obj_type_t stm_type_Job;

#endif // STM_THREAD_H
