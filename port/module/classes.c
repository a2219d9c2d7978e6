// What a `class` statement does with our types as bases.
#include <string.h>

#include "module.h"

void stm_refuse_subclass(const mp_obj_type_t *type) {
    mp_raise_msg_varg(&mp_type_TypeError,
                      MP_ERROR_TEXT("can't subclass %q: keep one in your class"), (qstr)type->name);
}

mp_obj_t stm_from_shim(const char *module, qstr name) {
    // Any list of names makes the import give the module itself, and not its package.
    mp_obj_t loaded = mp_import_name(qstr_from_str(module), mp_const_true, MP_OBJ_NEW_SMALL_INT(0));
    return mp_load_attr(loaded, name);
}

static mp_print_fun_t plain_print; // every class has the same

static void print_or_dump(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind) {
    (kind == PRINT_JSON ? stm_print_copy : plain_print)(print, self, kind);
}

void stm_dump_as_copy(mp_obj_type_t *class) {
    if (MP_OBJ_TYPE_GET_SLOT(class, print) != print_or_dump) {
        plain_print = MP_OBJ_TYPE_GET_SLOT(class, print);
        STM_SLOT(class, print) = print_or_dump;
    }
}

// The arguments are the class's body, its name, and its bases.
mp_obj_t stm_build_class(mp_obj_t build, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_obj_t *changed = alloca((n_args + 2 * n_kw) * sizeof(mp_obj_t));
    memcpy(changed, args, (n_args + 2 * n_kw) * sizeof(mp_obj_t));
    bool is_shared = false;
    bool is_dict = false;
    for (size_t i = 2; i < n_args; i++) {
        if (!mp_obj_is_type(args[i], &mp_type_type)) {
            continue;
        }
        const mp_obj_type_t *base = MP_OBJ_TO_PTR(args[i]);
        if (base->flags & STM_TYPE_FLAG_FINAL) {
            stm_refuse_subclass(base);
        }
        if (base == &stm_type_Dict) {
            changed[i] = stm_from_shim("stm._dict", MP_QSTR_Dict);
        }
        is_shared |= stm_is_shared_class(base);
        is_dict |= mp_obj_is_subclass_fast(args[i], MP_OBJ_FROM_PTR(&stm_type_Dict));
    }
    mp_obj_t built = mp_call_function_n_kw(build, n_args, n_kw, changed);
    if (is_dict) {
        ((mp_obj_type_t *)MP_OBJ_TO_PTR(built))->flags |= STM_TYPE_FLAG_LENGTH_CHANGES;
        stm_dump_as_copy(MP_OBJ_TO_PTR(built));
    }
    return is_shared ? mp_call_function_1(MP_OBJ_FROM_PTR(&stm_shared_obj), built) : built;
}
