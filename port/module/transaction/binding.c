#include "binding.h"

mp_obj_t stm_from_shim(const char *module, qstr name) {
    // Any list of names makes the import give the module itself, and not its package.
    mp_obj_t loaded = mp_import_name(qstr_from_str(module), mp_const_true, MP_OBJ_NEW_SMALL_INT(0));
    return mp_load_attr(loaded, name);
}
