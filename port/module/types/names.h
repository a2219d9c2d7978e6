// What this folder adds to `_stm`.
#ifndef STM_NAMES_H
#define STM_NAMES_H

#include "py/obj.h"

extern const mp_obj_type_t stm_type_Array;
extern const mp_obj_type_t stm_type_Dict;
extern const mp_obj_type_t stm_type_List;
extern const mp_obj_type_t stm_type_Queue;
extern const mp_obj_type_t stm_type_Record;
extern const mp_obj_type_t stm_type_TVar;

MP_DECLARE_CONST_FUN_OBJ_VAR(stm_or_else_obj);
MP_DECLARE_CONST_FUN_OBJ_1(stm_shared_obj);
MP_DECLARE_CONST_FUN_OBJ_VAR(stm_snapshot_obj);

// clang-format off
#define STM_NAMES_OF_TYPES \
    {MP_ROM_QSTR(MP_QSTR_Array), MP_ROM_PTR(&stm_type_Array)}, \
    {MP_ROM_QSTR(MP_QSTR_Dict), MP_ROM_PTR(&stm_type_Dict)}, \
    {MP_ROM_QSTR(MP_QSTR_List), MP_ROM_PTR(&stm_type_List)}, \
    {MP_ROM_QSTR(MP_QSTR_Queue), MP_ROM_PTR(&stm_type_Queue)}, \
    {MP_ROM_QSTR(MP_QSTR_Record), MP_ROM_PTR(&stm_type_Record)}, \
    {MP_ROM_QSTR(MP_QSTR_TVar), MP_ROM_PTR(&stm_type_TVar)}, \
    {MP_ROM_QSTR(MP_QSTR_or_else), MP_ROM_PTR(&stm_or_else_obj)}, \
    {MP_ROM_QSTR(MP_QSTR_shared), MP_ROM_PTR(&stm_shared_obj)}, \
    {MP_ROM_QSTR(MP_QSTR_snapshot), MP_ROM_PTR(&stm_snapshot_obj)}
// clang-format on

#endif // STM_NAMES_H
