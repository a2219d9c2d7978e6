// MicroPython keeps a subclass's attribute assignments from its native base, so they would quietly
// escape the transaction. The linker sends every `class` statement through here to refuse that.
#include "runtime.h"

mp_obj_t __real_mp_load_build_class(void);

// The arguments are the class's body, its name, and its bases.
static mp_obj_t build_class(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    for (size_t i = 2; i < n_args; i++) {
        const mp_obj_type_t *base = MP_OBJ_TO_PTR(args[i]);
        if (mp_obj_is_type(args[i], &mp_type_type) && (base->flags & STM_TYPE_FLAG_FINAL)) {
            stm_refuse_subclass(base);
        }
    }
    return mp_call_function_n_kw(__real_mp_load_build_class(), n_args, keywords->used, args);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(build_class_obj, 0, build_class);

mp_obj_t __wrap_mp_load_build_class(void) {
    return MP_OBJ_FROM_PTR(&build_class_obj);
}

void stm_refuse_subclass(const mp_obj_type_t *type) {
    mp_raise_msg_varg(&mp_type_TypeError,
                      MP_ERROR_TEXT("can't subclass %q: keep one in your class"), (qstr)type->name);
}
