// What the files of the module `_stm_thread` share.
#ifndef STM_TASKS_H
#define STM_TASKS_H

#include "../transaction/transaction.h"

extern const mp_obj_type_t stm_type_Call;
extern const mp_obj_type_t stm_type_Task;

MP_DECLARE_CONST_FUN_OBJ_1(stm_make_spawn_obj);
MP_DECLARE_CONST_FUN_OBJ_1(stm_task_run_obj);

// call.c. `args` is the function, its arguments, and then each keyword and its value.
mp_obj_t stm_new_call(size_t n_args, size_t n_kw, const mp_obj_t *args);
// Takes a keyword out of a call, and returns its value, or `otherwise`.
mp_obj_t stm_take_keyword(mp_obj_t call, qstr name, mp_obj_t otherwise);
// Returns NULL, or what was raised.
void *stm_try_call(mp_obj_t function, size_t n_args, const mp_obj_t *args, mp_obj_t *result);
mp_obj_t stm_call_method(mp_obj_t object, qstr name, mp_obj_t argument);

// task.c
mp_obj_t stm_new_task(mp_obj_t failures, mp_obj_t call, bool has_own_thread);
void stm_forbid_transaction(void);

#endif // STM_TASKS_H
