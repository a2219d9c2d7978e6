// A length, and a block of slots that is replaced when it is too small or much too large. Slots
// past the end hold STM_EMPTY, so indexing need not read the length.
#include "container.h"

// Logging a write takes seven times the memory of a slot, so longer moves make a new block. But
// the log keeps every block, so one attempt makes only so many.
#define LONGEST_MOVE_IN_PLACE (8)
#define MOST_BLOCKS_FOR_MOVES (4)

typedef struct _block_t {
    size_t capacity;
    size_t serial; // how many the attempt that made it had made before
    stm_var_t slots[];
} block_t;

typedef struct _list_obj_t {
    mp_obj_base_t base;
    stm_var_t len;
    stm_var_t block;
} list_obj_t;

static size_t length_of(list_obj_t *self) {
    return (size_t)MP_OBJ_SMALL_INT_VALUE(stm_load(&self->len, self));
}

static block_t *block_of(list_obj_t *self) {
    return MP_OBJ_TO_PTR(stm_load(&self->block, self));
}

static block_t *new_block(size_t capacity) {
    capacity = ((capacity + 1) | 3) - 1; // which, with the header, fills whole blocks of the heap
    block_t *block = m_new_obj_var(block_t, slots, stm_var_t, capacity);
    block->capacity = capacity;
    block->serial = 0;
    for (size_t i = 0; i < capacity; i++) {
        block->slots[i].value = (stm_word_t)STM_EMPTY;
    }
    return block;
}

static void fill(stm_var_t *slots, const mp_obj_t *items, size_t count) {
    for (size_t i = 0; i < count; i++) {
        stm_var_init(&slots[i], items[i]);
    }
}

static void get_items(mp_obj_t iterable, size_t *count, mp_obj_t **items) {
    mp_obj_get_array(mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_list), iterable), count, items);
}

static mp_obj_t list_make_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw,
                              const mp_obj_t *args) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_iterable, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_PTR(&mp_const_empty_tuple_obj)}}};
    mp_arg_val_t iterable;
    mp_arg_parse_all_kw_array(n_args, n_kw, args, 1, allowed, &iterable);
    size_t count;
    mp_obj_t *items;
    get_items(iterable.u_obj, &count, &items);
    block_t *block = new_block(count);
    fill(block->slots, items, count);
    list_obj_t *self = mp_obj_malloc(list_obj_t, type);
    stm_var_init(&self->len, MP_OBJ_NEW_SMALL_INT(count));
    stm_var_init(&self->block, MP_OBJ_FROM_PTR(block));
    return MP_OBJ_FROM_PTR(self);
}

static stm_change_t length_change(list_obj_t *self, size_t old, size_t len) {
    return stm_change(&self->len, self, MP_OBJ_NEW_SMALL_INT(old), MP_OBJ_NEW_SMALL_INT(len));
}

// Some items at `at` give way to others.
typedef struct {
    size_t at;
    size_t n_removed;
    const mp_obj_t *added;
    size_t n_added;
} edit_t;

static size_t blocks_made(list_obj_t *self, const block_t *block) {
    stm_write_t *write =
        stm_log_find_write(&stm_current()->log, &self->block, stm_bit(&self->block));
    return write && write->value ? block->serial + 1 : 0;
}

static void edit_into_new_block(list_obj_t *self, const edit_t *edit) {
    size_t old_len = length_of(self);
    size_t len = old_len - edit->n_removed + edit->n_added;
    block_t *old = block_of(self);
    block_t *block = new_block(len + len / 2);
    block->serial = blocks_made(self, old);
    size_t rest = edit->at + edit->n_removed;
    stm_load_all(old->slots, edit->at, old, (mp_obj_t *)block->slots);
    fill(&block->slots[edit->at], edit->added, edit->n_added);
    stm_load_all(&old->slots[rest], old_len - rest, old,
                 (mp_obj_t *)&block->slots[edit->at + edit->n_added]);
    stm_change_t changes[] = {
        length_change(self, old_len, len),
        stm_change(&self->block, self, MP_OBJ_FROM_PTR(old), MP_OBJ_FROM_PTR(block)),
    };
    stm_store_all(changes, 2);
}

static void shrink(void *self) {
    edit_into_new_block(self, &(edit_t){0});
}

STM_INLINE void shrink_if_due(list_obj_t *self, const block_t *block, size_t len) {
    if (len == block->capacity / 4 && len > LONGEST_MOVE_IN_PLACE) {
        stm_if_memory_allows(shrink, self);
    }
}

// What apply() does for one item at the end, but faster.
static void set_last(list_obj_t *self, block_t *block, size_t at, mp_obj_t old, mp_obj_t item) {
    stm_change_t changes[] = {
        stm_change(&block->slots[at], block, old, item),
        length_change(self, at + (old != STM_EMPTY), at + (item != STM_EMPTY)),
    };
    stm_store_all(changes, 2);
}

// A body, which gets an edit in place of arguments.
static mp_obj_t edit_in_place(mp_obj_t self_in, size_t old_len, size_t n_kw, const mp_obj_t *args) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    const edit_t *edit = (const edit_t *)args;
    block_t *block = block_of(self);
    size_t len = old_len - edit->n_removed + edit->n_added;
    size_t count = MAX(len, old_len) - edit->at;
    stm_var_t *slots = &block->slots[edit->at];
    for (size_t step = 0; step < count; step++) {
        size_t i = len > old_len ? count - 1 - step : step; // each is read before it is replaced
        mp_obj_t item = i < edit->n_added ? edit->added[i]
                        : edit->at + i < len
                            ? stm_load(&slots[i - edit->n_added + edit->n_removed], block)
                            : STM_EMPTY;
        stm_store(&slots[i], block, item);
    }
    stm_store(&self->len, self, MP_OBJ_NEW_SMALL_INT(len));
    return mp_const_none;
}

// All or nothing.
static void apply(list_obj_t *self, block_t *block, size_t old_len, const edit_t *edit) {
    size_t len = old_len - edit->n_removed + edit->n_added;
    bool is_long = MAX(len, old_len) - edit->at > LONGEST_MOVE_IN_PLACE;
    if (len > block->capacity || (is_long && blocks_made(self, block) < MOST_BLOCKS_FOR_MOVES)) {
        edit_into_new_block(self, edit);
        return;
    }
    stm_call(MP_OBJ_FROM_PTR(self), old_len, 0, (const mp_obj_t *)edit, edit_in_place);
    if (len < old_len) {
        shrink_if_due(self, block, len);
    }
}

static mp_obj_t join(mp_obj_t self, size_t n_args, const mp_obj_t *args, mp_call_fun_t body) {
    return stm_join(self, n_args, args, body);
}

static mp_obj_t append_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *items) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    size_t len = length_of(self);
    block_t *block = block_of(self);
    if (n_args == 1 && len < block->capacity) {
        set_last(self, block, len, STM_EMPTY, *items);
    } else {
        apply(self, block, len, &(edit_t){len, 0, items, n_args});
    }
    return mp_const_none;
}

static mp_obj_t list_append(mp_obj_t self, mp_obj_t item) {
    return join(self, 1, &item, append_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(list_append_obj, list_append);

static mp_obj_t extend_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *iterable) {
    size_t count;
    mp_obj_t *items;
    get_items(*iterable, &count, &items);
    return count ? append_body(self, count, 0, items) : mp_const_none;
}

static mp_obj_t list_extend(mp_obj_t self, mp_obj_t iterable) {
    iterable = stm_repeatable(iterable);
    return join(self, 1, &iterable, extend_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(list_extend_obj, list_extend);

static mp_obj_t insert_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    size_t len = length_of(self);
    size_t at = mp_get_index(self->base.type, len, args[0], true);
    apply(self, block_of(self), len, &(edit_t){at, 0, &args[1], 1});
    return mp_const_none;
}

static mp_obj_t list_insert(mp_obj_t self, mp_obj_t index, mp_obj_t item) {
    return join(self, 2, (mp_obj_t[]){index, item}, insert_body);
}
static MP_DEFINE_CONST_FUN_OBJ_3(list_insert_obj, list_insert);

static mp_obj_t pop_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *index) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    size_t len = length_of(self);
    if (!len) {
        stm_raise(&mp_type_IndexError, "pop from an empty List");
    }
    size_t at = n_args ? mp_get_index(self->base.type, len, *index, false) : len - 1;
    block_t *block = block_of(self);
    mp_obj_t item = stm_load(&block->slots[at], block);
    if (at == len - 1) {
        set_last(self, block, at, item, STM_EMPTY);
        shrink_if_due(self, block, at);
    } else {
        apply(self, block, len, &(edit_t){at, 1, NULL, 0});
    }
    return item;
}

static mp_obj_t list_pop(size_t n_args, const mp_obj_t *args) {
    return join(args[0], n_args - 1, args + 1, pop_body);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(list_pop_obj, 1, 2, list_pop);

static mp_obj_t item_body(mp_obj_t self_in, size_t index, size_t n_kw, const mp_obj_t *args) {
    block_t *block = block_of(MP_OBJ_TO_PTR(self_in));
    return index < block->capacity ? stm_load(&block->slots[index], block) : STM_EMPTY;
}

// An iterator can outlive the transaction that made it.
static mp_obj_t list_item(mp_obj_t self, size_t index) {
    return stm_glance(self, index, NULL, item_body);
}

static mp_obj_t index_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    size_t at = 0;
    size_t end = SIZE_MAX;
    if (n_args > 1) {
        size_t len = length_of(MP_OBJ_TO_PTR(self));
        at = mp_get_index(&stm_type_List, len, args[1], true);
        end = n_args > 2 ? mp_get_index(&stm_type_List, len, args[2], true) : end;
    }
    for (mp_obj_t item; at < end && (item = list_item(self, at)) != STM_EMPTY; at++) {
        if (item == args[0] || mp_obj_equal(item, args[0])) {
            return MP_OBJ_NEW_SMALL_INT(at);
        }
    }
    stm_raise(&mp_type_ValueError, "no such item in the List");
}

static mp_obj_t list_index(size_t n_args, const mp_obj_t *args) {
    return join(args[0], n_args - 1, args + 1, index_body);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(list_index_obj, 2, 4, list_index);

static mp_obj_t remove_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *item) {
    mp_obj_t index = index_body(self, 1, 0, item);
    pop_body(self, 1, 0, &index);
    return mp_const_none;
}

static mp_obj_t list_remove(mp_obj_t self, mp_obj_t item) {
    return join(self, 1, &item, remove_body);
}
static MP_DEFINE_CONST_FUN_OBJ_2(list_remove_obj, list_remove);

static mp_obj_t clear_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    size_t len = length_of(self);
    if (len) {
        apply(self, block_of(self), len, &(edit_t){0, len, NULL, 0});
    }
    return mp_const_none;
}

static mp_obj_t list_clear(mp_obj_t self) {
    return join(self, 0, NULL, clear_body);
}
static MP_DEFINE_CONST_FUN_OBJ_1(list_clear_obj, list_clear);

// The arguments are an index and a value, as for the subscr slot.
static mp_obj_t subscr_body(mp_obj_t self_in, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    block_t *block = block_of(self);
    size_t at = (size_t)MP_OBJ_SMALL_INT_VALUE(args[0]);
    mp_obj_t item;
    if (!mp_obj_is_small_int(args[0]) || at >= block->capacity ||
        (item = stm_load(&block->slots[at], block)) == STM_EMPTY) {
        at = mp_get_index(self->base.type, length_of(self), args[0], false);
        item = stm_load(&block->slots[at], block);
    }
    if (args[1] == MP_OBJ_NULL) {
        apply(self, block, length_of(self), &(edit_t){at, 1, NULL, 0});
    } else if (args[1] != MP_OBJ_SENTINEL) {
        stm_store(&block->slots[at], block, args[1]);
    }
    return item;
}

static mp_obj_t list_subscr(mp_obj_t self, mp_obj_t index, mp_obj_t value) {
    if (value != MP_OBJ_SENTINEL && !stm_current()) {
        stm_refuse_assignment(", or use append(), insert() or pop()");
    }
    return stm_join(self, 2, (mp_obj_t[]){index, value}, subscr_body);
}

static mp_obj_t list_unary_op(mp_unary_op_t op, mp_obj_t self_in) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    return op == MP_UNARY_OP_LEN    ? stm_load(&self->len, self)
           : op == MP_UNARY_OP_HASH ? stm_identity_hash(self_in)
                                    : MP_OBJ_NULL;
}

static mp_obj_t list_copy(mp_obj_t self_in) {
    list_obj_t *self = MP_OBJ_TO_PTR(self_in);
    block_t *block = block_of(self);
    return stm_load_list(block->slots, length_of(self), block);
}

static const mp_rom_map_elem_t list_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_append), MP_ROM_PTR(&list_append_obj)},
    {MP_ROM_QSTR(MP_QSTR_pop), MP_ROM_PTR(&list_pop_obj)},
    {MP_ROM_QSTR(MP_QSTR_clear), MP_ROM_PTR(&list_clear_obj)},
    {MP_ROM_QSTR(MP_QSTR_copy), MP_ROM_PTR(&stm_copy_obj)},
    {MP_ROM_QSTR(MP_QSTR_extend), MP_ROM_PTR(&list_extend_obj)},
    {MP_ROM_QSTR(MP_QSTR_index), MP_ROM_PTR(&list_index_obj)},
    {MP_ROM_QSTR(MP_QSTR_insert), MP_ROM_PTR(&list_insert_obj)},
    {MP_ROM_QSTR(MP_QSTR_remove), MP_ROM_PTR(&list_remove_obj)},
};

static const stm_container_t list_container = {
    .methods = STM_METHODS(list_methods_table),
    .copy = list_copy,
    .item = list_item,
};

// clang-format off
MP_DEFINE_CONST_OBJ_TYPE(
    stm_type_List, MP_QSTR_List,
    MP_TYPE_FLAG_ITER_IS_GETITER | STM_TYPE_FLAG_CONTAINER | STM_TYPE_FLAG_FINAL |
        STM_TYPE_FLAG_LENGTH_CHANGES,
    make_new, list_make_new,
    print, stm_print_copy,
    unary_op, list_unary_op,
    subscr, list_subscr,
    iter, stm_sequence_getiter,
    attr, stm_sequence_attr,
    locals_dict, &list_container.methods
    );
// clang-format on
