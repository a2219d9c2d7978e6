// Dict's methods. table.h has what they work on, and lib/stm/_dict.py what a subclass inherits.
#include "py/builtin.h"
#include "py/objtype.h"
#include "table.h"

// A longer listing would too often be spoilt by a commit, and have to be made twice.
#define MOST_KEYS_AT_A_GLANCE (32)

// Dict.get(self, key) in a subclass passes the instance.
static stm_dict_obj_t *dict_of(mp_obj_t self) {
    if (!mp_obj_is_exact_type(self, &stm_type_Dict)) {
        self = mp_obj_cast_to_native_base(self, MP_OBJ_FROM_PTR(&stm_type_Dict));
        if (!self || !mp_obj_is_exact_type(self, &stm_type_Dict)) {
            stm_raise(&mp_type_TypeError, "not a Dict yet: call super().__init__() first");
        }
    }
    return MP_OBJ_TO_PTR(self);
}

static mp_obj_t join(mp_obj_t self, const mp_obj_t *args, mp_call_fun_t body) {
    return stm_join(MP_OBJ_FROM_PTR(dict_of(self)), 0, args, body);
}

// What the bodies below take, unless they say otherwise.
enum {
    KEY,
    VALUE, // or the default, which is MP_OBJ_NULL for a KeyError
};

static mp_obj_t or_default(mp_obj_t found, const mp_obj_t *args) {
    if (!found && !args[VALUE]) {
        mp_raise_type_arg(&mp_type_KeyError, args[KEY]);
    }
    return found ? found : args[VALUE];
}

static mp_obj_t find_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    stm_entry_t *entry = stm_table_find(MP_OBJ_TO_PTR(self), args[KEY]);
    return entry ? stm_entry_value(entry) : STM_EMPTY;
}

STM_INLINE mp_obj_t get(mp_obj_t self, const mp_obj_t *args) {
    mp_obj_t found = stm_glance(self, 0, args, find_body);
    return found != STM_EMPTY ? found : or_default(MP_OBJ_NULL, args);
}

static mp_obj_t pop_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return or_default(stm_table_remove(MP_OBJ_TO_PTR(self), args[KEY]), args);
}

static mp_obj_t set_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return stm_table_put(MP_OBJ_TO_PTR(self), args[KEY], args[VALUE], true);
}

static mp_obj_t setdefault_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return stm_table_put(MP_OBJ_TO_PTR(self), args[KEY], args[VALUE], false);
}

static mp_obj_t contains_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return mp_obj_new_bool(stm_table_find(MP_OBJ_TO_PTR(self), args[KEY]) != NULL);
}

static mp_obj_t clear_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    stm_table_clear(MP_OBJ_TO_PTR(self));
    return mp_const_none;
}

static mp_obj_t dict_subscr(mp_obj_t self, mp_obj_t key, mp_obj_t value) {
    mp_obj_t args[] = {key, MP_OBJ_NULL};
    if (value == MP_OBJ_SENTINEL) {
        return get(self, args);
    }
    if (!stm_current()) {
        stm_refuse_assignment(", or use update() or pop()");
    }
    if (value) {
        stm_table_put(MP_OBJ_TO_PTR(self), key, value, true);
    } else {
        pop_body(self, 0, 0, args);
    }
    return mp_const_none;
}

// __getitem__ and __setitem__, for a subclass to call.
static mp_obj_t dict_item(size_t n_args, const mp_obj_t *args) {
    mp_obj_t value = n_args == 3 ? args[2] : MP_OBJ_SENTINEL;
    return dict_subscr(MP_OBJ_FROM_PTR(dict_of(args[0])), args[1], value);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(dict_getitem_obj, 2, 2, dict_item);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(dict_setitem_obj, 3, 3, dict_item);

static mp_obj_t dict_delitem(mp_obj_t self, mp_obj_t key) {
    return dict_subscr(MP_OBJ_FROM_PTR(dict_of(self)), key, MP_OBJ_NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_2(dict_delitem_obj, dict_delitem);

static mp_obj_t dict_contains(mp_obj_t self, mp_obj_t key) {
    return stm_glance(MP_OBJ_FROM_PTR(dict_of(self)), 0, &key, contains_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(dict_contains_obj, dict_contains);

static mp_obj_t dict_len(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT(stm_table_size(dict_of(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_len_obj, dict_len);

static mp_obj_t dict_clear(mp_obj_t self) {
    return join(self, NULL, clear_body);
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_clear_obj, dict_clear);

// With no `body`, it only looks.
static mp_obj_t with_default(size_t n_args, const mp_obj_t *args, mp_map_t *keywords,
                             mp_call_fun_t body) {
    mp_obj_t given[] = {n_args > 1 ? args[1] : MP_OBJ_NULL, n_args > 2 ? args[2] : MP_OBJ_NULL};
    if (keywords->used || n_args < 2 || n_args > 3) {
        static const mp_arg_t allowed[] = {
            [KEY] = {MP_QSTR_key, MP_ARG_OBJ | MP_ARG_REQUIRED, {.u_obj = MP_OBJ_NULL}},
            [VALUE] = {MP_QSTR_default, MP_ARG_OBJ, {.u_obj = MP_OBJ_NULL}},
        };
        mp_arg_val_t parsed[MP_ARRAY_SIZE(allowed)];
        mp_arg_parse_all(n_args - 1, args + 1, keywords, MP_ARRAY_SIZE(allowed), allowed, parsed);
        given[KEY] = parsed[KEY].u_obj;
        given[VALUE] = parsed[VALUE].u_obj;
    }
    if (body != pop_body && !given[VALUE]) {
        given[VALUE] = mp_const_none;
    } else if (body == pop_body && given[VALUE] == MP_OBJ_FROM_PTR(&mp_type_KeyError)) {
        given[VALUE] = MP_OBJ_NULL; // the default in its signature
    }
    return body ? join(args[0], given, body) : get(MP_OBJ_FROM_PTR(dict_of(args[0])), given);
}

static mp_obj_t dict_get(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    return with_default(n_args, args, keywords, NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(dict_get_obj, 1, dict_get);

static mp_obj_t dict_pop(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    return with_default(n_args, args, keywords, pop_body);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(dict_pop_obj, 1, dict_pop);

static mp_obj_t dict_setdefault(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    return with_default(n_args, args, keywords, setdefault_body);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(dict_setdefault_obj, 1, dict_setdefault);

static void list_key(stm_entry_t *entry, void *next) {
    *(*(mp_obj_t **)next)++ = entry->key;
}

static void list_value(stm_entry_t *entry, void *next) {
    *(*(mp_obj_t **)next)++ = stm_entry_value(entry);
}

static void list_item(stm_entry_t *entry, void *next) {
    mp_obj_t item[] = {entry->key, stm_entry_value(entry)};
    *(*(mp_obj_t **)next)++ = mp_obj_new_tuple(2, item);
}

// Its one argument is a visitor.
static mp_obj_t listing_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    size_t size = stm_table_size(MP_OBJ_TO_PTR(self));
    mp_obj_list_t *list = MP_OBJ_TO_PTR(mp_obj_new_list(size, NULL));
    mp_obj_t *next = list->items;
    stm_table_visit(MP_OBJ_TO_PTR(self), size, *(const stm_visitor_t *)args, &next);
    return MP_OBJ_FROM_PTR(list);
}

static mp_obj_t listing(mp_obj_t self_in, stm_visitor_t visit) {
    stm_dict_obj_t *self = dict_of(self_in);
    const mp_obj_t *args = (const mp_obj_t *)&visit;
    return stm_table_size(self) <= MOST_KEYS_AT_A_GLANCE
               ? stm_glance(MP_OBJ_FROM_PTR(self), 0, args, listing_body)
               : join(self_in, args, listing_body);
}

static mp_obj_t dict_keys(mp_obj_t self) {
    return listing(self, list_key);
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_keys_obj, dict_keys);

static mp_obj_t dict_values(mp_obj_t self) {
    return listing(self, list_value);
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_values_obj, dict_values);

static mp_obj_t dict_items(mp_obj_t self) {
    return listing(self, list_item);
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_items_obj, dict_items);

static mp_obj_t dict_getiter(mp_obj_t self, mp_obj_iter_buf_t *buffer) {
    return stm_iterate_copy(dict_keys(self), buffer);
}

static mp_obj_t dict_iter(mp_obj_t self) {
    return mp_getiter(dict_keys(self), NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_iter_obj, dict_iter);

static mp_obj_t dict_repr(mp_obj_t self) {
    return mp_call_function_1(MP_OBJ_FROM_PTR(&mp_builtin_repr_obj),
                              MP_OBJ_FROM_PTR(dict_of(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(dict_repr_obj, dict_repr);

static void copy_entry(stm_entry_t *entry, void *copy) {
    mp_obj_dict_store(MP_OBJ_FROM_PTR(copy), entry->key, stm_entry_value(entry));
}

static mp_obj_t dict_copy(mp_obj_t self) {
    size_t size = stm_table_size(MP_OBJ_TO_PTR(self));
    mp_obj_t copy = mp_obj_new_dict(size ? (size + size / 4) | 1 : 0);
    stm_table_visit(MP_OBJ_TO_PTR(self), size, copy_entry, MP_OBJ_TO_PTR(copy));
    return copy;
}

static mp_obj_t call_if_there(mp_obj_t object, qstr name) {
    mp_obj_t method[2];
    mp_load_method_protected(object, name, method, false);
    return method[0] ? mp_call_method_n_kw(0, 0, method) : MP_OBJ_NULL;
}

static void for_each_pair(mp_obj_t self, mp_obj_t mapping, mp_call_fun_t store) {
    mp_obj_t items = call_if_there(mapping, MP_QSTR_items);
    mp_obj_t keys = items ? MP_OBJ_NULL : call_if_there(mapping, MP_QSTR_keys);
    mp_obj_t iterator = mp_getiter(items ? items : keys ? keys : mapping, NULL);
    for (mp_obj_t next; (next = mp_iternext(iterator)) != MP_OBJ_STOP_ITERATION;) {
        mp_obj_t backwards[2] = {MP_OBJ_NULL, next};
        if (keys) {
            backwards[0] = mp_obj_subscr(mapping, next, MP_OBJ_SENTINEL);
        } else {
            mp_unpack_sequence(next, 2, backwards);
        }
        store(self, 0, 0, (mp_obj_t[]){backwards[1], backwards[0]});
    }
}

// Its arguments are a mapping, and where the keywords are.
static mp_obj_t update_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    for_each_pair(self, args[0], set_body);
    for (const mp_obj_t *keywords = MP_OBJ_TO_PTR(args[1]); n_kw--; keywords += 2) {
        set_body(self, 0, 0, keywords);
    }
    return mp_const_none;
}

static mp_obj_t dict_update(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    if (n_args > 2) {
        stm_raise(&mp_type_TypeError, "update() takes one mapping");
    }
    mp_obj_t mapping = n_args == 2 ? stm_repeatable(args[1]) : mp_const_empty_tuple;
    // The keywords follow the positional arguments in `args`.
    return stm_call(MP_OBJ_FROM_PTR(dict_of(args[0])), 2, keywords->used,
                    (mp_obj_t[]){mapping, MP_OBJ_FROM_PTR(args + n_args)}, update_body);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(dict_update_obj, 1, dict_update);

// Outside a transaction each key gets one of its own, so that a long mapping needs no long log.
static mp_obj_t set_one(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return stm_join(self, 0, args, set_body);
}

static stm_dict_obj_t *new_dict(void) {
    stm_dict_obj_t *self = mp_obj_malloc(stm_dict_obj_t, &stm_type_Dict);
    self->attributes = MP_OBJ_NULL;
    stm_table_init(self);
    return self;
}

static mp_obj_t dict_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                              const mp_obj_t *args) {
    static const mp_arg_t allowed[] = {{MP_QSTR_mapping, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_NONE}}};
    mp_arg_val_t mapping;
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 1, allowed, &mapping);
    stm_dict_obj_t *self = new_dict();
    if (mapping.u_obj == mp_const_none) {
        return MP_OBJ_FROM_PTR(self);
    }
    for_each_pair(MP_OBJ_FROM_PTR(self), mapping.u_obj, set_one);
    if (!stm_current()) {
        return MP_OBJ_FROM_PTR(self);
    }
    // Undoing the transaction would empty that one.
    stm_dict_obj_t *settled = new_dict();
    stm_table_init_as_copy(settled, self);
    return MP_OBJ_FROM_PTR(settled);
}

// For a subclass that calls Dict.__init__(self).
static mp_obj_t dict_init(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    const mp_obj_type_t *type = mp_obj_get_type(args[0]);
    if (!mp_obj_is_instance_type(type) ||
        !mp_obj_is_subclass_fast(MP_OBJ_FROM_PTR(type), MP_OBJ_FROM_PTR(&stm_type_Dict))) {
        stm_raise(&mp_type_TypeError, "this Dict is made already: use clear() and update()");
    }
    ((mp_obj_instance_t *)MP_OBJ_TO_PTR(args[0]))->subobj[0] =
        dict_make_new(&stm_type_Dict, n_args - 1, keywords->used, args + 1);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(dict_init_obj, 1, dict_init);

static mp_obj_t dict_unary_op(mp_unary_op_t op, mp_obj_t self) {
    return op == MP_UNARY_OP_LEN    ? dict_len(self)
           : op == MP_UNARY_OP_HASH ? stm_identity_hash(self)
                                    : MP_OBJ_NULL;
}

static mp_obj_t dict_binary_op(mp_binary_op_t op, mp_obj_t self, mp_obj_t key) {
    return op == MP_BINARY_OP_CONTAINS ? dict_contains(self, key) : MP_OBJ_NULL;
}

// A Dict takes plain attributes, as an object of a class does.
static void dict_attr(mp_obj_t self_in, qstr name, mp_obj_t *dest) {
    stm_dict_obj_t *self = MP_OBJ_TO_PTR(self_in);
    if (dest[0] != MP_OBJ_NULL && dest[1] != MP_OBJ_NULL) {
        self->attributes = self->attributes ? self->attributes : mp_obj_new_dict(0);
        mp_obj_dict_store(self->attributes, MP_OBJ_NEW_QSTR(name), dest[1]);
        dest[0] = MP_OBJ_NULL;
        return;
    }
    bool deleting = dest[0] != MP_OBJ_NULL;
    mp_map_elem_t *found =
        self->attributes
            ? mp_map_lookup(mp_obj_dict_get_map(self->attributes), MP_OBJ_NEW_QSTR(name),
                            deleting ? MP_MAP_LOOKUP_REMOVE_IF_FOUND : MP_MAP_LOOKUP)
            : NULL;
    if (found) {
        dest[0] = deleting ? MP_OBJ_NULL : found->value;
    } else if (!deleting) {
        dest[1] = MP_OBJ_SENTINEL; // go on to the methods
    }
}

// MicroPython would refuse Dict.get(self, key) in a subclass if it saw a built-in function.
typedef struct {
    mp_obj_base_t base;
    const void *function;
} method_t;

static mp_obj_t method_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_obj_t function = MP_OBJ_FROM_PTR(((method_t *)MP_OBJ_TO_PTR(self))->function);
    return mp_call_function_n_kw(function, n_args, n_kw, args);
}

static MP_DEFINE_CONST_OBJ_TYPE(method_type, MP_QSTR_function, MP_TYPE_FLAG_BINDS_SELF, call,
                                method_call);

#define METHOD(function) MP_ROM_PTR((&(const method_t){{&method_type}, &function}))

static const mp_rom_map_elem_t dict_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_get), METHOD(dict_get_obj)},
    {MP_ROM_QSTR(MP_QSTR_pop), METHOD(dict_pop_obj)},
    {MP_ROM_QSTR(MP_QSTR_items), METHOD(dict_items_obj)},
    {MP_ROM_QSTR(MP_QSTR_keys), METHOD(dict_keys_obj)},
    {MP_ROM_QSTR(MP_QSTR_values), METHOD(dict_values_obj)},
    {MP_ROM_QSTR(MP_QSTR_setdefault), METHOD(dict_setdefault_obj)},
    {MP_ROM_QSTR(MP_QSTR_update), METHOD(dict_update_obj)},
    {MP_ROM_QSTR(MP_QSTR_clear), METHOD(dict_clear_obj)},
    {MP_ROM_QSTR(MP_QSTR_copy), METHOD(stm_copy_obj)},
    {MP_ROM_QSTR(MP_QSTR___contains__), METHOD(dict_contains_obj)},
    {MP_ROM_QSTR(MP_QSTR___delitem__), METHOD(dict_delitem_obj)},
    {MP_ROM_QSTR(MP_QSTR___getitem__), METHOD(dict_getitem_obj)},
    {MP_ROM_QSTR(MP_QSTR___init__), METHOD(dict_init_obj)},
    {MP_ROM_QSTR(MP_QSTR___iter__), METHOD(dict_iter_obj)},
    {MP_ROM_QSTR(MP_QSTR___repr__), METHOD(dict_repr_obj)},
    {MP_ROM_QSTR(MP_QSTR___len__), METHOD(dict_len_obj)},
    {MP_ROM_QSTR(MP_QSTR___setitem__), METHOD(dict_setitem_obj)},
};

static const stm_container_t dict_container = {
    .methods = STM_METHODS(dict_methods_table),
    .copy = dict_copy,
};

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Dict, MP_QSTR_Dict,
    MP_TYPE_FLAG_ITER_IS_GETITER | STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_LENGTH_CHANGES,
    make_new, dict_make_new,
    print, stm_print_copy,
    unary_op, dict_unary_op,
    binary_op, dict_binary_op,
    subscr, dict_subscr,
    iter, dict_getiter,
    attr, dict_attr,
    locals_dict, &dict_container.methods
    );
// clang-format on
