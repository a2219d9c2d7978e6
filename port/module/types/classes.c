// What becomes of a class that has one of our types as a base.
#include "classes.h"

#include "container.h"
#include "py/objtype.h"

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

// Puts lib/stm/_dict.py's methods between a Dict and its subclass.
static mp_obj_t with_inherited_methods(stm_class_maker_t *make, mp_obj_t bases_in, size_t at) {
    mp_obj_tuple_t *bases = MP_OBJ_TO_PTR(bases_in);
    mp_obj_tuple_t *changed = MP_OBJ_TO_PTR(mp_obj_new_tuple(bases->len, bases->items));
    mp_obj_t between = make(MP_QSTR_Dict, mp_obj_new_tuple(1, &bases->items[at]),
                            stm_from_shim("stm._dict", MP_QSTR_METHODS));
    ((mp_obj_type_t *)MP_OBJ_TO_PTR(between))->flags |= STM_TYPE_FLAG_CONTAINER;
    changed->items[at] = between;
    return MP_OBJ_FROM_PTR(changed);
}

bool stm_is_built_on_dict_alone(const mp_obj_type_t *type) {
    if (mp_obj_is_native_type(type)) {
        return type == &stm_type_Dict || type == &mp_type_object;
    }
    mp_obj_t parent = MP_OBJ_FROM_PTR(MP_OBJ_TYPE_GET_SLOT_OR_NULL(type, parent));
    mp_obj_t *bases = &parent;
    size_t count = parent ? 1 : 0;
    if (parent && mp_obj_is_type(parent, &mp_type_tuple)) {
        mp_obj_tuple_get(parent, &count, &bases);
    }
    for (size_t i = 0; i < count; i++) {
        if (!stm_is_built_on_dict_alone(MP_OBJ_TO_PTR(bases[i]))) {
            return false;
        }
    }
    return true;
}

mp_obj_t stm_new_class(stm_class_maker_t *make, qstr name, mp_obj_t bases, mp_obj_t members) {
    if (!mp_obj_is_type(bases, &mp_type_tuple)) {
        return make(name, bases, members); // which raises
    }
    const mp_obj_tuple_t *given = MP_OBJ_TO_PTR(bases);
    bool is_shared = false;
    bool is_dict = false;
    for (size_t i = 0; i < given->len; i++) {
        if (!mp_obj_is_type(given->items[i], &mp_type_type)) {
            continue;
        }
        const mp_obj_type_t *base = MP_OBJ_TO_PTR(given->items[i]);
        if (base->flags & STM_TYPE_FLAG_FINAL) {
            mp_raise_msg_varg(&mp_type_TypeError,
                              MP_ERROR_TEXT("can't subclass %q: keep one in your class"),
                              (qstr)base->name);
        }
        if (base == &stm_type_Dict) {
            bases = with_inherited_methods(make, bases, i);
        }
        is_shared |= stm_is_shared_class(base);
        is_dict |= mp_obj_is_subclass_fast(given->items[i], MP_OBJ_FROM_PTR(&stm_type_Dict));
    }
    mp_obj_t built = make(name, bases, members);
    if (is_dict) {
        mp_obj_type_t *class = MP_OBJ_TO_PTR(built);
        class->flags |= STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_LENGTH_CHANGES;
        STM_SLOT(class, unary_op) = subclass_unary_op;
        STM_SLOT(class, binary_op) = subclass_binary_op;
        STM_SLOT(class, print) = subclass_print;
    }
    return is_shared ? mp_call_function_1(MP_OBJ_FROM_PTR(&stm_shared_obj), built) : built;
}
