#include "container.h"

typedef struct _field_t {
    qstr name;
    stm_var_t var;
} field_t;

typedef struct _record_obj_t {
    mp_obj_base_t base;
    size_t n_fields;
    field_t fields[];
} record_obj_t;

static mp_obj_t record_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                                const mp_obj_t *args) {
    if (n_args) {
        stm_raise(&mp_type_TypeError, "name the fields, as in Record(x=0)");
    }
    record_obj_t *self = mp_obj_malloc_var(record_obj_t, fields, field_t, n_kw, type);
    self->n_fields = n_kw;
    for (size_t i = 0; i < n_kw; i++) {
        self->fields[i].name = mp_obj_str_get_qstr(args[2 * i]);
        stm_var_init(&self->fields[i].var, args[2 * i + 1]);
    }
    return MP_OBJ_FROM_PTR(self);
}

static void record_attr(mp_obj_t self_in, qstr attr, mp_obj_t *dest) {
    record_obj_t *self = MP_OBJ_TO_PTR(self_in);
    for (field_t *field = self->fields; field != &self->fields[self->n_fields]; field++) {
        if (field->name != attr) {
            continue;
        }
        if (dest[0] == MP_OBJ_NULL) {
            dest[0] = stm_load(&field->var, self);
        } else if (dest[1] != MP_OBJ_NULL) {
            stm_store(&field->var, self, dest[1]);
            dest[0] = MP_OBJ_NULL;
        }
        return;
    }
}

static mp_obj_t record_copy(mp_obj_t self_in) {
    record_obj_t *self = MP_OBJ_TO_PTR(self_in);
    mp_obj_t copy = mp_obj_new_dict(self->n_fields);
    for (field_t *field = self->fields; field != &self->fields[self->n_fields]; field++) {
        mp_obj_dict_store(copy, MP_OBJ_NEW_QSTR(field->name), stm_load(&field->var, self));
    }
    return copy;
}

static const stm_container_t record_container = {
    .methods = STM_NO_METHODS,
    .copy = record_copy,
};

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Record, MP_QSTR_Record, STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_FINAL,
    make_new, record_make_new,
    print, stm_print_copy,
    attr, record_attr,
    locals_dict, &record_container.methods
    );
// clang-format on
