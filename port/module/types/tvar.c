#include "../transaction/owners.h"
#include "container.h"
#include "py/smallint.h"

typedef struct _tvar_obj_t {
    mp_obj_base_t base;
    stm_var_t var;
    uint16_t conflicts;
    bool is_key; // dicts and sets compare their keys with anything
} tvar_obj_t;

static void count_conflict(void *self) {
    stm_count(&((tvar_obj_t *)self)->conflicts);
}

static const stm_owner_hooks_t owner_hooks = {
    .type = &stm_type_TVar,
    .count_conflict = count_conflict,
    .refusal = STM_REFUSAL(", or use set(), add() or update()"),
};

static mp_obj_t tvar_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                              const mp_obj_t *args) {
    MP_STATIC_ASSERT(sizeof(tvar_obj_t) <= MICROPY_BYTES_PER_GC_BLOCK);
    static const mp_arg_t allowed[] = {{MP_QSTR_value, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_NONE}}};
    mp_arg_val_t value;
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 1, allowed, &value);
    STM_STORE(stm_owner_hooks, &owner_hooks);
    tvar_obj_t *self = mp_obj_malloc(tvar_obj_t, type);
    self->conflicts = 0;
    self->is_key = false;
    stm_var_init(&self->var, value.u_obj);
    return MP_OBJ_FROM_PTR(self);
}

static const mp_obj_fun_builtin_fixed_t tvar_add_obj;

static MP_NOINLINE void load_other_attr(tvar_obj_t *self, qstr attr, mp_obj_t *dest) {
    if (attr == MP_QSTR_add) {
        dest[0] = MP_OBJ_FROM_PTR(&tvar_add_obj);
        dest[1] = MP_OBJ_FROM_PTR(self);
    } else if (attr == MP_QSTR_conflicts) {
        dest[0] = MP_OBJ_NEW_SMALL_INT(STM_LOAD(self->conflicts));
    } else {
        dest[1] = MP_OBJ_SENTINEL; // go on to the methods
    }
}

static STM_HOT void STM_IN_RAM(tvar_attr)(mp_obj_t self_in, qstr attr, mp_obj_t *dest) {
    tvar_obj_t *self = MP_OBJ_TO_PTR(self_in);
    if (dest[0] == MP_OBJ_NULL) {
        if (attr == MP_QSTR_value) {
            dest[0] = stm_load(&self->var, self);
        } else {
            load_other_attr(self, attr, dest);
        }
    } else if (attr == MP_QSTR_value && dest[1] != MP_OBJ_NULL) {
        dest[0] = MP_OBJ_NULL;
        stm_store(&self->var, self, dest[1]);
    }
}

static void warn_of_bare_tvar(void) {
    if (!stm_session.has_warned_of_bare_tvar) {
        stm_session.has_warned_of_bare_tvar = true;
        mp_print_str(MICROPY_ERROR_PRINTER,
                     "stm warning: this tests the TVar itself, which is always true and equals "
                     "nothing else. Did you mean its .value?\n");
    }
}

static mp_obj_t tvar_unary_op(mp_unary_op_t op, mp_obj_t self) {
    if (op == MP_UNARY_OP_HASH) {
        STM_STORE(((tvar_obj_t *)MP_OBJ_TO_PTR(self))->is_key, true);
        return stm_identity_hash(self);
    }
    if (op == MP_UNARY_OP_BOOL) {
        warn_of_bare_tvar();
    }
    return MP_OBJ_NULL;
}

static mp_obj_t tvar_binary_op(mp_binary_op_t op, mp_obj_t self, mp_obj_t other) {
    if (op == MP_BINARY_OP_EQUAL && other != mp_const_none &&
        !mp_obj_is_exact_type(other, &stm_type_TVar) &&
        !STM_LOAD(((tvar_obj_t *)MP_OBJ_TO_PTR(self))->is_key)) {
        warn_of_bare_tvar();
    }
    return MP_OBJ_NULL;
}

static mp_obj_t load(mp_obj_t self_in) {
    tvar_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return stm_load(&self->var, self);
}

static mp_obj_t store(mp_obj_t self_in, mp_obj_t value) {
    tvar_obj_t *self = MP_OBJ_TO_PTR(self_in);
    stm_store(&self->var, self, value);
    return value;
}

static mp_obj_t tvar_copy(mp_obj_t self) {
    return load(self);
}

static mp_obj_t join(mp_obj_t self, const mp_obj_t *args, mp_call_fun_t body) {
    return stm_join(self, 0, args, body);
}

static mp_obj_t set_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    store(self, args[0]);
    return mp_const_none;
}

static mp_obj_t tvar_set(mp_obj_t self, mp_obj_t value) {
    return join(self, &value, set_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(tvar_set_obj, tvar_set);

static mp_obj_t swap_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_obj_t old = load(self);
    store(self, args[0]);
    return old;
}

static mp_obj_t tvar_swap(mp_obj_t self, mp_obj_t value) {
    return join(self, &value, swap_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(tvar_swap_obj, tvar_swap);

// Not the in-place operator, which would change a list that others can see.
static mp_obj_t add_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return store(self, mp_binary_op(MP_BINARY_OP_ADD, load(self), args[0]));
}

static mp_obj_t tvar_add(mp_obj_t self, mp_obj_t amount) {
    stm_var_t *var = &((tvar_obj_t *)MP_OBJ_TO_PTR(self))->var;
    mp_obj_t old = (mp_obj_t)STM_LOAD(var->value);
    if (!stm_current() && mp_obj_is_small_int(old) && mp_obj_is_small_int(amount)) {
        mp_int_t sum = MP_OBJ_SMALL_INT_VALUE(old) + MP_OBJ_SMALL_INT_VALUE(amount);
        stm_change_t change = stm_change(var, MP_OBJ_TO_PTR(self), old, MP_OBJ_NEW_SMALL_INT(sum));
        if (MP_SMALL_INT_FITS(sum) && stm_try_replace(&change, &change + 1)) {
            return (mp_obj_t)change.write.value;
        }
    }
    return join(self, &amount, add_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(tvar_add_obj, tvar_add);

static mp_obj_t update_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return store(self, mp_call_function_1(args[0], load(self)));
}

static mp_obj_t tvar_update(mp_obj_t self, mp_obj_t function) {
    stm_check_body(function);
    return stm_call(self, 0, 0, &function, update_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(tvar_update_obj, tvar_update);

static mp_obj_t compare_and_set_body(mp_obj_t self, size_t n_args, size_t n_kw,
                                     const mp_obj_t *args) {
    bool equal = mp_obj_equal(load(self), args[0]);
    if (equal) {
        store(self, args[1]);
    }
    return mp_obj_new_bool(equal);
}

static mp_obj_t tvar_compare_and_set(mp_obj_t self, mp_obj_t old, mp_obj_t value) {
    mp_obj_t args[] = {old, value};
    return join(self, args, compare_and_set_body);
}
static MP_DEFINE_CONST_FUN_OBJ_3(tvar_compare_and_set_obj, tvar_compare_and_set);

static const mp_rom_map_elem_t tvar_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_add), MP_ROM_PTR(&tvar_add_obj)},
    {MP_ROM_QSTR(MP_QSTR_set), MP_ROM_PTR(&tvar_set_obj)},
    {MP_ROM_QSTR(MP_QSTR_swap), MP_ROM_PTR(&tvar_swap_obj)},
    {MP_ROM_QSTR(MP_QSTR_update), MP_ROM_PTR(&tvar_update_obj)},
    {MP_ROM_QSTR(MP_QSTR_compare_and_set), MP_ROM_PTR(&tvar_compare_and_set_obj)},
};

static const stm_container_t tvar_container = {
    .methods = STM_METHODS(tvar_methods_table),
    .copy = tvar_copy,
};

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_TVar, MP_QSTR_TVar,
    MP_TYPE_FLAG_EQ_CHECKS_OTHER_TYPE | STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_FINAL |
        STM_TYPE_FLAG_LONE_VARIABLE,
    make_new, tvar_make_new,
    print, stm_print_copy,
    unary_op, tvar_unary_op,
    binary_op, tvar_binary_op,
    attr, tvar_attr,
    locals_dict, &tvar_container.methods
    );
// clang-format on
