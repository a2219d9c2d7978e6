#include "container.h"

typedef struct _array_obj_t {
    mp_obj_base_t base;
    size_t len;
    stm_var_t slots[];
} array_obj_t;

static mp_obj_t array_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                               const mp_obj_t *args) {
    enum {
        ARG_size_or_iterable,
        ARG_fill,
    };
    static const mp_arg_t allowed[] = {
        {MP_QSTR_size_or_iterable, MP_ARG_OBJ | MP_ARG_REQUIRED, {.u_rom_obj = MP_ROM_NONE}},
        {MP_QSTR_fill, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_INT(0)}},
    };
    mp_arg_val_t parsed[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all_kw_array(n_args, n_kw, args, MP_ARRAY_SIZE(allowed), allowed, parsed);

    mp_obj_t source = parsed[ARG_size_or_iterable].u_obj;
    mp_obj_t *items = NULL;
    size_t len;
    if (mp_obj_is_int(source)) {
        len = stm_parse_size(source, 0);
    } else {
        mp_obj_get_array(mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_list), source), &len, &items);
    }
    array_obj_t *self = mp_obj_malloc_var(array_obj_t, slots, stm_var_t, len, type);
    self->len = len;
    for (size_t i = 0; i < len; i++) {
        stm_var_init(&self->slots[i], items ? items[i] : parsed[ARG_fill].u_obj);
    }
    return MP_OBJ_FROM_PTR(self);
}

static mp_obj_t array_unary_op(mp_unary_op_t op, mp_obj_t self_in) {
    array_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return op == MP_UNARY_OP_LEN    ? MP_OBJ_NEW_SMALL_INT(self->len)
           : op == MP_UNARY_OP_HASH ? stm_identity_hash(self_in)
                                    : MP_OBJ_NULL;
}

STM_INLINE mp_obj_t access_slot(array_obj_t *self, size_t position, mp_obj_t value) {
    if (value == MP_OBJ_SENTINEL) {
        return stm_load(&self->slots[position], self);
    }
    if (value != MP_OBJ_NULL) { // the length is fixed
        stm_store(&self->slots[position], self, value);
    }
    return value;
}

static MP_NOINLINE mp_obj_t access_any_index(array_obj_t *self, mp_obj_t index, mp_obj_t value) {
    return access_slot(self, mp_get_index(self->base.type, self->len, index, false), value);
}

static mp_obj_t array_subscr(mp_obj_t self_in, mp_obj_t index, mp_obj_t value) {
    array_obj_t *self = MP_OBJ_TO_PTR(self_in);
    size_t position = (size_t)MP_OBJ_SMALL_INT_VALUE(index);
    return mp_obj_is_small_int(index) && position < self->len
               ? access_slot(self, position, value)
               : access_any_index(self, index, value);
}

static mp_obj_t array_item(mp_obj_t self_in, size_t index) {
    array_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return index < self->len ? stm_load(&self->slots[index], self) : STM_EMPTY;
}

static mp_obj_t array_copy(mp_obj_t self_in) {
    array_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return stm_load_list(self->slots, self->len, self);
}

static const mp_rom_map_elem_t array_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_copy), MP_ROM_PTR(&stm_copy_obj)},
};

static const stm_container_t array_container = {
    .methods = STM_METHODS(array_methods_table),
    .copy = array_copy,
    .item = array_item,
};

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Array, MP_QSTR_Array,
    MP_TYPE_FLAG_ITER_IS_GETITER | STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_FINAL,
    make_new, array_make_new,
    print, stm_print_copy,
    unary_op, array_unary_op,
    subscr, array_subscr,
    iter, stm_sequence_getiter,
    attr, stm_sequence_attr,
    locals_dict, &array_container.methods
    );
// clang-format on
