// A ring in which each slot says whether it is empty. With no shared count, a producer touches
// only `tail` and its slot, and a consumer only `head` and its slot. Both ends say whether the
// queue is closed, so that takes no further variable.
#include "queue.h"

#include "container.h"

#define CLOSED (1)
#define ONE_SLOT (2)

typedef struct _queue_obj_t {
    mp_obj_base_t base;
    size_t size;
    bool overwrites;
    mp_obj_t getter;
    stm_var_t head; // a small int: an index in units of ONE_SLOT, and perhaps CLOSED
    stm_var_t tail;
    stm_var_t slots[];
} queue_obj_t;

// `queue.get`, bound once, so that or_else(a.get, b.get) allocates nothing.
typedef struct _getter_obj_t {
    mp_obj_base_t base;
    queue_obj_t *queue;
} getter_obj_t;

// The arguments of the bodies that put and take.
enum {
    TIMEOUT, // as given, or MP_OBJ_NULL not to wait
    ITEM,    // what to put, or what taking gives if it does not wait
    N_ARGS,
};

static mp_obj_t queue_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                               const mp_obj_t *args) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_maxsize, MP_ARG_OBJ | MP_ARG_REQUIRED, {.u_rom_obj = MP_ROM_NONE}},
        {MP_QSTR_overwrite, MP_ARG_BOOL, {.u_bool = false}},
    };
    mp_arg_val_t parsed[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all_kw_array(n_args, n_kw, args, MP_ARRAY_SIZE(allowed), allowed, parsed);
    size_t size = stm_parse_size(parsed[0].u_obj, 1);
    queue_obj_t *self = mp_obj_malloc_var(queue_obj_t, slots, stm_var_t, size, type);
    getter_obj_t *getter = mp_obj_malloc(getter_obj_t, &stm_type_getter);
    getter->queue = self;
    self->getter = MP_OBJ_FROM_PTR(getter);
    self->size = size;
    self->overwrites = parsed[1].u_bool;
    stm_var_init(&self->head, MP_OBJ_NEW_SMALL_INT(0));
    stm_var_init(&self->tail, MP_OBJ_NEW_SMALL_INT(0));
    for (size_t i = 0; i < size; i++) {
        stm_var_init(&self->slots[i], STM_EMPTY);
    }
    return MP_OBJ_FROM_PTR(self);
}

STM_INLINE size_t index_of(mp_obj_t end) {
    return (size_t)MP_OBJ_SMALL_INT_VALUE(end) / ONE_SLOT;
}

STM_INLINE bool is_closed(mp_obj_t end) {
    return MP_OBJ_SMALL_INT_VALUE(end) & CLOSED;
}

STM_INLINE stm_change_t advance(queue_obj_t *self, stm_var_t *end, mp_obj_t at) {
    size_t next = index_of(at) + 1 == self->size ? 0 : index_of(at) + 1;
    return stm_change(end, self, at, MP_OBJ_NEW_SMALL_INT(next * ONE_SLOT + is_closed(at)));
}

static STM_NORETURN void raise_closed(void) {
    stm_raise(&stm_type_Closed, "the queue is closed");
}

static mp_obj_t put_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    mp_obj_t tail = stm_load(&self->tail, self);
    stm_var_t *slot = &self->slots[index_of(tail)];
    mp_obj_t found = stm_load(slot, self);
    if (is_closed(tail) || (found != STM_EMPTY && !self->overwrites)) {
        if (!args[TIMEOUT]) {
            return mp_const_false;
        }
        if (is_closed(tail)) {
            raise_closed();
        }
        stm_retry(stm_parse_timeout(args[TIMEOUT]), STM_AWAITS_ROOM);
    }
    // In a full ring the head is where the tail is.
    stm_change_t changes[] = {stm_change(slot, self, found, args[ITEM]),
                              advance(self, &self->tail, tail), advance(self, &self->head, tail)};
    stm_store_all(changes, found == STM_EMPTY ? 2 : 3);
    return mp_const_true;
}

// Gives the oldest item, and in `changes` what would remove it; or MP_OBJ_NULL if it may not wait.
static mp_obj_t oldest(queue_obj_t *self, mp_obj_t timeout_ms, stm_change_t *changes) {
    mp_obj_t head = stm_load(&self->head, self);
    stm_var_t *slot = &self->slots[index_of(head)];
    mp_obj_t item = stm_load(slot, self);
    if (item == STM_EMPTY) {
        if (!timeout_ms) {
            return MP_OBJ_NULL;
        }
        if (is_closed(head)) {
            raise_closed();
        }
        stm_retry(stm_parse_timeout(timeout_ms), STM_AWAITS_ITEM);
    }
    changes[0] = stm_change(slot, self, item, STM_EMPTY);
    changes[1] = advance(self, &self->head, head);
    return item;
}

static mp_obj_t get_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    stm_change_t changes[2];
    mp_obj_t item = oldest(MP_OBJ_TO_PTR(self), args[TIMEOUT], changes);
    if (item) {
        stm_store_all(changes, 2);
    }
    return item ? item : args[ITEM];
}

static mp_obj_t peek_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    stm_change_t unused[2];
    return oldest(MP_OBJ_TO_PTR(self), args[TIMEOUT], unused);
}

// What put_body() and get_body() do when the slot is ready and nobody is in the way. Gives what
// was in the slot, or MP_OBJ_NULL having done nothing.
static mp_obj_t exchange_at_once(queue_obj_t *self, stm_var_t *end, mp_obj_t item) {
    mp_obj_t at = (mp_obj_t)STM_LOAD(end->value);
    stm_var_t *slot = &self->slots[index_of(at)];
    mp_obj_t found = (mp_obj_t)STM_LOAD(slot->value);
    if ((found == STM_EMPTY) == (item == STM_EMPTY) || is_closed(at)) {
        return MP_OBJ_NULL;
    }
    stm_change_t changes[] = {stm_change(slot, self, found, item), advance(self, end, at)};
    return stm_try_replace(changes, changes + 2) ? found : MP_OBJ_NULL;
}

static mp_obj_t put(mp_obj_t self_in, mp_obj_t item, mp_obj_t timeout_ms) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    if (!stm_current() && exchange_at_once(self, &self->tail, item)) {
        return mp_const_true;
    }
    return stm_join(self_in, N_ARGS, (mp_obj_t[]){timeout_ms, item}, put_body);
}

static mp_obj_t get(mp_obj_t self_in, mp_obj_t timeout_ms, mp_obj_t fallback) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    mp_obj_t item = stm_current() ? MP_OBJ_NULL : exchange_at_once(self, &self->head, STM_EMPTY);
    return item ? item : stm_join(self_in, N_ARGS, (mp_obj_t[]){timeout_ms, fallback}, get_body);
}

STM_INLINE mp_obj_t timeout_after(size_t n_fixed, size_t n_args, const mp_obj_t *args,
                                  mp_map_t *keywords) {
    if (n_args == n_fixed && !keywords->used) {
        return mp_const_none;
    }
    mp_obj_t timeout_ms = stm_optional(MP_QSTR_timeout_ms, n_fixed, n_args, args, keywords);
    stm_parse_timeout(timeout_ms); // a bad one is an error even when there is no wait
    return timeout_ms;
}

static mp_obj_t queue_put(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    put(args[0], args[1], timeout_after(2, n_args, args, keywords));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_put_obj, 2, queue_put);

static mp_obj_t queue_get(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    return get(args[0], timeout_after(1, n_args, args, keywords), MP_OBJ_NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_get_obj, 1, queue_get);

static mp_obj_t getter_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    mp_obj_t queue = MP_OBJ_FROM_PTR(((getter_obj_t *)MP_OBJ_TO_PTR(self))->queue);
    if (!n_args && !n_kw) {
        return get(queue, mp_const_none, MP_OBJ_NULL);
    }
    // mp_call_method_self_n_kw() might put these on the heap.
    mp_arg_check_num(n_args + n_kw, 0, 0, 1, false);
    mp_obj_t all[] = {queue, args[0], n_kw ? args[1] : MP_OBJ_NULL};
    return mp_call_function_n_kw(MP_OBJ_FROM_PTR(&queue_get_obj), 1 + n_args, n_kw, all);
}

MP_DEFINE_CONST_OBJ_TYPE(stm_type_getter, MP_QSTR_bound_method, MP_TYPE_FLAG_NONE, call,
                         getter_call);

mp_obj_t stm_get_unless_it_would_wait(mp_obj_t getter) {
    queue_obj_t *self = ((getter_obj_t *)MP_OBJ_TO_PTR(getter))->queue;
    mp_obj_t item = get_body(MP_OBJ_FROM_PTR(self), 0, 0, (mp_obj_t[]){MP_OBJ_NULL, MP_OBJ_NULL});
    if (!item && is_closed(stm_load(&self->head, self))) {
        raise_closed();
    }
    return item;
}

static mp_obj_t join(mp_obj_t self, const mp_obj_t *args, mp_call_fun_t body) {
    return stm_join(self, 0, args, body);
}

static mp_obj_t queue_peek(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    mp_obj_t timeout_ms = timeout_after(1, n_args, args, keywords);
    return join(args[0], &timeout_ms, peek_body);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_peek_obj, 1, queue_peek);

static mp_obj_t queue_try_put(mp_obj_t self, mp_obj_t item) {
    return put(self, item, MP_OBJ_NULL);
}
static MP_DEFINE_CONST_FUN_OBJ_2(queue_try_put_obj, queue_try_put);

static mp_obj_t queue_try_get(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    return get(args[0], MP_OBJ_NULL, stm_optional(MP_QSTR_default, 1, n_args, args, keywords));
}
static MP_DEFINE_CONST_FUN_OBJ_KW(queue_try_get_obj, 1, queue_try_get);

static bool holds_item_at(queue_obj_t *self, stm_var_t *end) {
    return stm_load(&self->slots[index_of(stm_load(end, self))], self) != STM_EMPTY;
}

static mp_obj_t empty_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return mp_obj_new_bool(!holds_item_at(self, &self->head));
}

static mp_obj_t queue_empty(mp_obj_t self) {
    return join(self, NULL, empty_body);
}
static MP_DEFINE_CONST_FUN_OBJ_1(queue_empty_obj, queue_empty);

static mp_obj_t full_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return mp_obj_new_bool(holds_item_at(self, &self->tail));
}

static mp_obj_t queue_full(mp_obj_t self) {
    return join(self, NULL, full_body);
}
static MP_DEFINE_CONST_FUN_OBJ_1(queue_full_obj, queue_full);

static mp_obj_t close_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    stm_var_t *ends[] = {&self->head, &self->tail};
    stm_change_t changes[2];
    for (size_t i = 0; i < 2; i++) {
        mp_obj_t at = stm_load(ends[i], self);
        mp_obj_t closed = MP_OBJ_NEW_SMALL_INT(MP_OBJ_SMALL_INT_VALUE(at) | CLOSED);
        changes[i] = stm_change(ends[i], self, at, closed);
    }
    stm_store_all(changes, 2);
    return mp_const_none;
}

static mp_obj_t queue_close(mp_obj_t self) {
    return join(self, NULL, close_body);
}
static MP_DEFINE_CONST_FUN_OBJ_1(queue_close_obj, queue_close);

static mp_obj_t clear_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    while (get_body(self, 0, 0, (mp_obj_t[]){MP_OBJ_NULL, MP_OBJ_NULL})) {
    }
    return mp_const_none;
}

static mp_obj_t queue_clear(mp_obj_t self) {
    return stm_call(self, 0, 0, NULL, clear_body);
}
static MP_DEFINE_CONST_FUN_OBJ_1(queue_clear_obj, queue_clear);

static size_t count_items(queue_obj_t *self) {
    size_t head = index_of(stm_load(&self->head, self));
    size_t tail = index_of(stm_load(&self->tail, self));
    if (head == tail) {
        return holds_item_at(self, &self->head) ? self->size : 0;
    }
    return tail - head + (tail < head ? self->size : 0);
}

static mp_obj_t len_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(count_items(MP_OBJ_TO_PTR(self)));
}

static mp_obj_t queue_unary_op(mp_unary_op_t op, mp_obj_t self) {
    return op == MP_UNARY_OP_LEN    ? stm_join(self, 0, NULL, len_body)
           : op == MP_UNARY_OP_HASH ? stm_identity_hash(self)
                                    : MP_OBJ_NULL;
}

// Left to MicroPython, `in` would iterate, and so take the items.
static mp_obj_t queue_binary_op(mp_binary_op_t op, mp_obj_t self, mp_obj_t item) {
    if (op == MP_BINARY_OP_CONTAINS) {
        stm_raise(&mp_type_TypeError, "can't look into a Queue with `in`: take a snapshot()");
    }
    return MP_OBJ_NULL;
}

static mp_obj_t queue_copy(mp_obj_t self_in) {
    queue_obj_t *self = MP_OBJ_TO_PTR(self_in);
    size_t count = count_items(self);
    size_t head = index_of(stm_load(&self->head, self));
    size_t before_wrap = MIN(count, self->size - head);
    mp_obj_list_t *copy = MP_OBJ_TO_PTR(mp_obj_new_list(count, NULL));
    stm_load_all(&self->slots[head], before_wrap, self, copy->items);
    stm_load_all(self->slots, count - before_wrap, self, copy->items + before_wrap);
    return MP_OBJ_FROM_PTR(copy);
}

static mp_obj_t queue_iternext(mp_obj_t self) {
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        if (((mp_obj_base_t *)nlr.ret_val)->type != &stm_type_Closed) {
            nlr_jump(nlr.ret_val);
        }
        return MP_OBJ_STOP_ITERATION;
    }
    mp_obj_t item = get(self, mp_const_none, MP_OBJ_NULL);
    nlr_pop();
    return item;
}

static void queue_attr(mp_obj_t self, qstr name, mp_obj_t *dest) {
    if (dest[0] != MP_OBJ_NULL) {
        return;
    }
    if (name == MP_QSTR_get) {
        dest[0] = ((queue_obj_t *)MP_OBJ_TO_PTR(self))->getter;
    } else if (name == MP_QSTR_put) {
        dest[0] = MP_OBJ_FROM_PTR(&queue_put_obj);
        dest[1] = self;
    } else if (name == MP_QSTR_maxsize) {
        dest[0] = MP_OBJ_NEW_SMALL_INT(((queue_obj_t *)MP_OBJ_TO_PTR(self))->size);
    } else if (name == MP_QSTR_get_async || name == MP_QSTR_put_async ||
               name == MP_QSTR___anext__) {
        dest[0] = stm_from_shim("stm._async_queue", name);
        dest[1] = self;
    } else {
        dest[1] = MP_OBJ_SENTINEL; // go on to the methods
    }
}

static const mp_rom_map_elem_t queue_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_try_put), MP_ROM_PTR(&queue_try_put_obj)},
    {MP_ROM_QSTR(MP_QSTR_try_get), MP_ROM_PTR(&queue_try_get_obj)},
    {MP_ROM_QSTR(MP_QSTR_put), MP_ROM_PTR(&queue_put_obj)},
    {MP_ROM_QSTR(MP_QSTR_get), MP_ROM_PTR(&queue_get_obj)},
    {MP_ROM_QSTR(MP_QSTR_peek), MP_ROM_PTR(&queue_peek_obj)},
    {MP_ROM_QSTR(MP_QSTR_empty), MP_ROM_PTR(&queue_empty_obj)},
    {MP_ROM_QSTR(MP_QSTR_full), MP_ROM_PTR(&queue_full_obj)},
    {MP_ROM_QSTR(MP_QSTR_clear), MP_ROM_PTR(&queue_clear_obj)},
    {MP_ROM_QSTR(MP_QSTR_close), MP_ROM_PTR(&queue_close_obj)},
    {MP_ROM_QSTR(MP_QSTR___aiter__), MP_ROM_PTR(&mp_identity_obj)},
};

static const stm_container_t queue_container = {
    .methods = STM_METHODS(queue_methods_table),
    .copy = queue_copy,
};

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_Queue, MP_QSTR_Queue,
    MP_TYPE_FLAG_ITER_IS_ITERNEXT | STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_FINAL |
        STM_TYPE_FLAG_LENGTH_CHANGES,
    make_new, queue_make_new,
    print, stm_print_copy,
    unary_op, queue_unary_op,
    binary_op, queue_binary_op,
    iter, queue_iternext,
    attr, queue_attr,
    locals_dict, &queue_container.methods
    );
// clang-format on
