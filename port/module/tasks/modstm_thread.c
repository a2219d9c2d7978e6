// The module `_stm_thread`, on which the shim builds spawn(), Worker and Outbox.
#include "tasks.h"

static const mp_rom_map_elem_t module_globals_table[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR__stm_thread)},
    {MP_ROM_QSTR(MP_QSTR_Call), MP_ROM_PTR(&stm_type_Call)},
    {MP_ROM_QSTR(MP_QSTR_Task), MP_ROM_PTR(&stm_type_Task)},
    {MP_ROM_QSTR(MP_QSTR_make_spawn), MP_ROM_PTR(&stm_make_spawn_obj)},
};
static MP_DEFINE_CONST_DICT(module_globals, module_globals_table);

const mp_obj_module_t stm_thread_module = {
    .base = {&mp_type_module},
    .globals = (mp_obj_dict_t *)&module_globals,
};

MP_REGISTER_MODULE(MP_QSTR__stm_thread, stm_thread_module);
