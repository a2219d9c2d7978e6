// @shared: an ordinary class, but for three of its slots.
#include "container.h"
#include "fields.h"

// Every class has the same ones, but they are static in MicroPython.
static mp_make_new_fun_t plain_make_new;
static mp_attr_fun_t plain_attr;
static mp_print_fun_t plain_print;

// Returns the link that leads to the field, or else the empty one at the end.
STM_INLINE stm_field_t **link_to(stm_fields_t *fields, qstr name) {
    stm_field_t **link = &fields->first;
    for (stm_field_t *field; (field = STM_LOAD(*link)) && field->name != name;) {
        link = &field->next;
    }
    return link;
}

static mp_obj_t store_body(mp_obj_t field_in, size_t n_args, size_t n_kw, const mp_obj_t *value) {
    stm_field_t *field = MP_OBJ_TO_PTR(field_in);
    stm_store(&field->var, field, *value);
    return mp_const_none;
}

static void put_field(stm_field_t **link, stm_field_t *next, qstr name, mp_obj_t value) {
    stm_field_t *field = m_new_obj(stm_field_t);
    field->next = next;
    field->name = name;
    stm_var_init(&field->var, value);
    STM_STORE(*link, field);
    stm_keep((stm_word_t)field);
    stm_keep((stm_word_t)next);
}

static MP_NOINLINE void add_field(mp_obj_t self, stm_fields_t *fields, qstr name, mp_obj_t value) {
    if (fields->is_made) {
        mp_raise_msg_varg(&mp_type_AttributeError,
                          MP_ERROR_TEXT("'%s' has no field '%q': set it in __init__"),
                          mp_obj_get_type_str(self), name);
    }
    put_field(link_to(fields, name), NULL, name, value);
}

static void set_field(mp_obj_t self, qstr name, mp_obj_t value) {
    stm_fields_t *fields = stm_fields_of(self);
    stm_field_t *field = *link_to(fields, name);
    if (!field) {
        add_field(self, fields, name, value);
    } else if (fields->is_made) {
        stm_store(&field->var, field, value);
    } else {
        // __init__ may have handed the object to a thread or a timer already.
        stm_join(MP_OBJ_FROM_PTR(field), 1, &value, store_body);
    }
}

static mp_obj_t class_attribute(mp_obj_t object, qstr name) {
    mp_obj_t found[2];
    mp_load_method_maybe(object, name, found);
    return found[0];
}

static MP_NOINLINE bool class_takes_assignment(mp_obj_t type, qstr name) {
    mp_obj_t attribute = class_attribute(type, name);
    return class_attribute(type, MP_QSTR___setattr__) ||
           (attribute && (mp_obj_is_type(attribute, &mp_type_property) ||
                          class_attribute(attribute, MP_QSTR___set__)));
}

static void shared_attr(mp_obj_t self, qstr name, mp_obj_t *dest) {
    const mp_obj_type_t *type = ((mp_obj_base_t *)MP_OBJ_TO_PTR(self))->type;
    if (!stm_has_fields(self)) {
        plain_attr(self, name, dest);
    } else if (dest[0] == MP_OBJ_NULL) {
        stm_field_t *field = *link_to(stm_fields_of(self), name);
        if (field && field->name == name) {
            dest[0] = stm_load(&field->var, field);
        } else if (name == MP_QSTR___dict__) {
            dest[0] = stm_copy(self);
        } else {
            plain_attr(self, name, dest);
        }
    } else if (dest[1] == MP_OBJ_NULL) {
        if (*link_to(stm_fields_of(self), name)) {
            stm_raise(&mp_type_AttributeError, "can't delete a shared field: set it to None");
        }
        plain_attr(self, name, dest);
    } else if (type->flags & MP_TYPE_FLAG_HAS_SPECIAL_ACCESSORS &&
               class_takes_assignment(MP_OBJ_FROM_PTR(type), name)) {
        plain_attr(self, name, dest);
    } else {
        set_field(self, name, dest[1]);
        dest[0] = MP_OBJ_NULL;
    }
}

bool stm_set_shared_field(mp_obj_t instance, qstr name, mp_obj_t value) {
    bool is_ours = stm_is_shared_class(mp_obj_get_type(instance)) && stm_has_fields(instance);
    if (is_ours) {
        set_field(instance, name, value);
    }
    return is_ours;
}

// Undoing the transaction that made an object must not take back what __init__ wrote. So each
// field with a write in the log gives way to a new one, which starts with that value.
static void settle_fields(stm_fields_t *fields, stm_tx_t *tx) {
    for (stm_field_t **link = &fields->first, *field; (field = *link); link = &(*link)->next) {
        if (stm_log_find_write(&tx->log, &field->var, stm_bit(&field->var))) {
            put_field(link, field->next, field->name, stm_load(&field->var, field));
        }
    }
}

static mp_obj_t shared_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                                const mp_obj_t *args) {
    mp_obj_t self = plain_make_new(type, n_args, n_kw, args);
    if (mp_obj_get_type(self) == type && stm_has_fields(self)) { // __new__ can give anything
        stm_fields_t *fields = stm_fields_of(self);
        if (!fields->is_made && stm_current()) {
            settle_fields(fields, stm_current());
        }
        STM_STORE(fields->is_made, true);
    }
    return self;
}

static void shared_print(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind) {
    (kind == PRINT_JSON && stm_has_fields(self) ? stm_print_copy : plain_print)(print, self, kind);
}

static mp_obj_t shared(mp_obj_t class) {
    mp_obj_type_t *type = MP_OBJ_TO_PTR(class);
    if (!mp_obj_is_type(class, &mp_type_type) || !mp_obj_is_instance_type(type)) {
        stm_raise(&mp_type_TypeError, "put @stm.shared above a class of your own");
    }
    if (type->flags & STM_TYPE_FLAG_LENGTH_CHANGES) {
        stm_raise(&mp_type_TypeError, "a Dict can't be @stm.shared too: keep one in a field");
    }
    if (!stm_is_shared_class(type)) {
        plain_make_new = MP_OBJ_TYPE_GET_SLOT(type, make_new);
        plain_attr = MP_OBJ_TYPE_GET_SLOT(type, attr);
        plain_print = MP_OBJ_TYPE_GET_SLOT(type, print);
        STM_SLOT(type, make_new) = shared_make_new;
        STM_SLOT(type, attr) = shared_attr;
        STM_SLOT(type, print) = shared_print;
        type->flags |= STM_TYPE_FLAG_SHARED;
    }
    return class;
}
MP_DEFINE_CONST_FUN_OBJ_1(stm_shared_obj, shared);
