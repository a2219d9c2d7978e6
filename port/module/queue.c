// A ring in which each slot says whether it is empty. With no shared count, a producer touches
// only `tail` and its slot, and a consumer only `head` and its slot.
#include "module.h"

#define EMPTY MP_OBJ_SENTINEL

typedef struct _queue_obj_t {
    mp_obj_base_t base;
    size_t size;
    stm_var_t head;
    stm_var_t tail;
    stm_var_t slots[];
} queue_obj_t;

// The arguments of exchange_body().
enum {
    ITEM,    // what to put, or EMPTY to take
    TIMEOUT, // as given, or MP_OBJ_NULL not to wait
    N_ARGS,
};

static mp_obj_t queue_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                               const mp_obj_t *args) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_maxsize, MP_ARG_OBJ | MP_ARG_REQUIRED, {.u_rom_obj = MP_ROM_NONE}},
    };
    mp_arg_val_t maxsize;
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 1, allowed, &maxsize);
    size_t size = stm_parse_size(maxsize.u_obj, 1);
    queue_obj_t *self = mp_obj_malloc_var(queue_obj_t, slots, stm_var_t, size, type);
    self->size = size;
    stm_var_init(&self->head, (stm_word_t)MP_OBJ_NEW_SMALL_INT(0));
    stm_var_init(&self->tail, (stm_word_t)MP_OBJ_NEW_SMALL_INT(0));
    for (size_t i = 0; i < size; i++) {
        stm_var_init(&self->slots[i], (stm_word_t)EMPTY);
    }
    return MP_OBJ_FROM_PTR(self);
}

static size_t position(queue_obj_t *self, stm_var_t *end) {
    return (size_t)MP_OBJ_SMALL_INT_VALUE(stm_load(end, self));
}

static size_t after(const queue_obj_t *self, size_t index) {
    return index + 1 == self->size ? 0 : index + 1;
}

// Swaps args[ITEM] with the slot at one end, and returns what was there. If that slot is not
// ready and it must not wait, it returns args[ITEM] itself.
static mp_obj_t exchange_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    bool taking = args[ITEM] == EMPTY;
    stm_var_t *end = taking ? &self->head : &self->tail;
    size_t index = position(self, end);
    mp_obj_t found = stm_load(&self->slots[index], self);
    if ((found == EMPTY) == taking) {
        if (args[TIMEOUT] != MP_OBJ_NULL) {
            stm_retry(stm_parse_timeout(args[TIMEOUT]));
        }
        return args[ITEM];
    }
    stm_store(&self->slots[index], self, args[ITEM]);
    stm_store(end, self, MP_OBJ_NEW_SMALL_INT(after(self, index)));
    return found;
}

static mp_obj_t exchange(mp_obj_t self_in, mp_obj_t item, mp_obj_t timeout_ms) {
    queue_obj_t *self = stm_native_self(self_in, &stm_type_Queue);
    if (timeout_ms != MP_OBJ_NULL && timeout_ms != mp_const_none) {
        stm_parse_timeout(timeout_ms); // a bad one is an error even when there is no wait
    }
    if (!stm_thread()->current) {
        // The same as exchange_body(), when the slot is ready and nobody is in the way.
        stm_var_t *end = item == EMPTY ? &self->head : &self->tail;
        stm_word_t at = STM_LOAD(end->value);
        size_t index = (size_t)MP_OBJ_SMALL_INT_VALUE((mp_obj_t)at);
        stm_change_t changes[] = {
            {&self->slots[index], STM_LOAD(self->slots[index].value), (stm_word_t)item},
            {end, at, (stm_word_t)MP_OBJ_NEW_SMALL_INT(after(self, index))},
        };
        mp_obj_t found = (mp_obj_t)changes[0].expected;
        if ((found == EMPTY) != (item == EMPTY) && stm_try_replace(changes, changes + 2)) {
            return found;
        }
    }
    mp_obj_t args[N_ARGS] = {item, timeout_ms};
    return stm_call(self_in, N_ARGS, 0, args, exchange_body);
}

// Parses the one optional argument that follows `n_fixed` others. Usually there is none.
static mp_obj_t optional(qstr name, size_t n_fixed, size_t n_args, const mp_obj_t *args,
                         mp_map_t *keywords) {
    mp_arg_val_t value = {.u_obj = mp_const_none};
    if (n_args > n_fixed || keywords->used) {
        mp_arg_t allowed = {(uint16_t)name, MP_ARG_OBJ, value};
        mp_arg_parse_all(n_args - n_fixed, args + n_fixed, keywords, 1, &allowed, &value);
    }
    return value.u_obj;
}

static mp_obj_t queue_put(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    exchange(args[0], args[1], optional(MP_QSTR_timeout_ms, 2, n_args, args, keywords));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_put_obj, 2, queue_put);

static mp_obj_t queue_get(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    return exchange(args[0], EMPTY, optional(MP_QSTR_timeout_ms, 1, n_args, args, keywords));
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_get_obj, 1, queue_get);

static mp_obj_t queue_try_put(mp_obj_t self, mp_obj_t item) {
    return mp_obj_new_bool(exchange(self, item, MP_OBJ_NULL) == EMPTY);
}
static MP_DEFINE_CONST_FUN_OBJ_2(queue_try_put_obj, queue_try_put);

static mp_obj_t queue_try_get(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    mp_obj_t fallback = optional(MP_QSTR_default, 1, n_args, args, keywords);
    mp_obj_t item = exchange(args[0], EMPTY, MP_OBJ_NULL);
    return item == EMPTY ? fallback : item;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_try_get_obj, 1, queue_try_get);

static size_t count_items(queue_obj_t *self) {
    size_t head = position(self, &self->head);
    size_t tail = position(self, &self->tail);
    if (head == tail) {
        return stm_load(&self->slots[head], self) == EMPTY ? 0 : self->size;
    }
    return tail - head + (tail < head ? self->size : 0);
}

static mp_obj_t len_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(count_items(MP_OBJ_TO_PTR(self)));
}

static mp_obj_t queue_unary_op(mp_unary_op_t op, mp_obj_t self) {
    return op == MP_UNARY_OP_LEN ? stm_call(self, 0, 0, NULL, len_body) : MP_OBJ_NULL;
}

mp_obj_t stm_queue_copy(mp_obj_t self_in) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    mp_obj_t copy = mp_obj_new_list(0, NULL);
    size_t index = position(self, &self->head);
    for (size_t left = count_items(self); left--; index = after(self, index)) {
        mp_obj_list_append(copy, stm_load(&self->slots[index], self));
    }
    return copy;
}

static const mp_rom_map_elem_t queue_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_put), MP_ROM_PTR(&queue_put_obj)},
    {MP_ROM_QSTR(MP_QSTR_get), MP_ROM_PTR(&queue_get_obj)},
    {MP_ROM_QSTR(MP_QSTR_try_put), MP_ROM_PTR(&queue_try_put_obj)},
    {MP_ROM_QSTR(MP_QSTR_try_get), MP_ROM_PTR(&queue_try_get_obj)},
};
static MP_DEFINE_CONST_DICT(queue_methods, queue_methods_table);

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Queue, MP_QSTR_Queue, STM_TYPE_FLAG_FINAL,
    make_new, queue_make_new,
    print, stm_print_copy,
    unary_op, queue_unary_op,
    locals_dict, &queue_methods
    );
// clang-format on
