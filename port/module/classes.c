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

// MicroPython gives every operator to a native base that has any, before it looks at later bases or
// falls back on another method. So a subclass of Dict looks for its special methods by name.
static mp_obj_t call_special(qstr name, size_t n_args, const mp_obj_t *args) {
    mp_obj_t found[2] = {MP_OBJ_NULL};
    if (name) {
        mp_load_method_maybe(MP_OBJ_FROM_PTR(mp_obj_get_type(args[0])), name, found);
    }
    mp_obj_t result = found[0] ? mp_call_function_n_kw(found[0], n_args, 0, args) : MP_OBJ_NULL;
    return result == mp_const_notimplemented ? MP_OBJ_NULL : result;
}

static mp_obj_t subclass_unary_op(mp_unary_op_t op, mp_obj_t self) {
    mp_obj_t result = call_special(mp_unary_op_method_name[op], 1, &self);
    if (op == MP_UNARY_OP_HASH) {
        return result ? MP_OBJ_NEW_SMALL_INT(mp_obj_get_int_truncated(result))
                      : stm_identity_hash(self);
    }
    return result;
}

static mp_obj_t subclass_binary_op(mp_binary_op_t op, mp_obj_t self, mp_obj_t other) {
    mp_obj_t result = call_special(mp_binary_op_method_name[op], 2, (mp_obj_t[]){self, other});
    return result && op == MP_BINARY_OP_CONTAINS ? mp_obj_new_bool(mp_obj_is_true(result)) : result;
}

static void subclass_print(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind) {
    if (kind == PRINT_JSON) {
        stm_print_copy(print, self, kind);
        return;
    }
    mp_obj_t text = call_special(kind == PRINT_STR ? MP_QSTR___str__ : MP_QSTRnull, 1, &self);
    mp_obj_print_helper(print, text ? text : call_special(MP_QSTR___repr__, 1, &self), PRINT_STR);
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
        mp_obj_type_t *class = MP_OBJ_TO_PTR(built);
        class->flags |= STM_TYPE_FLAG_LENGTH_CHANGES;
        STM_SLOT(class, unary_op) = subclass_unary_op;
        STM_SLOT(class, binary_op) = subclass_binary_op;
        STM_SLOT(class, print) = subclass_print;
    }
    return is_shared ? mp_call_function_1(MP_OBJ_FROM_PTR(&stm_shared_obj), built) : built;
}
