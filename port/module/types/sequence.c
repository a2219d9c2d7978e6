// Going through a sequence. In a transaction that reads each item when it is reached.
// Outside one, only a copy gives one consistent state.
#include "container.h"
#include "py/gc.h"

typedef struct _iterator_t {
    mp_obj_base_t base;
    mp_fun_1_t iternext;
    mp_obj_t sequence;
    size_t next;
} iterator_t;

static mp_obj_t iternext(mp_obj_t iterator_in) {
    iterator_t *iterator = MP_OBJ_TO_PTR(iterator_in);
    mp_obj_t item = stm_container_of(iterator->sequence)->item(iterator->sequence, iterator->next);
    if (item == STM_EMPTY) {
        return MP_OBJ_STOP_ITERATION;
    }
    iterator->next++;
    return item;
}

// A stale word on a stack could otherwise keep the copy, where there is room for only one.
static mp_obj_t iternext_and_free(mp_obj_t iterator_in) {
    iterator_t *iterator = MP_OBJ_TO_PTR(iterator_in);
    mp_obj_list_t *copy = MP_OBJ_TO_PTR(iterator->sequence);
    if (iterator->next < copy->len) {
        return copy->items[iterator->next++];
    }
    m_del(mp_obj_t, copy->items, copy->alloc);
    copy->items = NULL;
    copy->len = 0;
    return MP_OBJ_STOP_ITERATION;
}

mp_obj_t stm_iterate_copy(mp_obj_t copy, mp_obj_iter_buf_t *buffer) {
    // An iterator that is an object of its own may be shared between threads.
    if (gc_nbytes(buffer)) {
        return mp_getiter(copy, buffer);
    }
    *(iterator_t *)buffer = (iterator_t){{&mp_type_polymorph_iter}, iternext_and_free, copy, 0};
    return MP_OBJ_FROM_PTR(buffer);
}

mp_obj_t stm_sequence_getiter(mp_obj_t self, mp_obj_iter_buf_t *buffer) {
    if (!stm_current()) {
        return stm_iterate_copy(stm_copy(self), buffer);
    }
    MP_STATIC_ASSERT(sizeof(iterator_t) <= sizeof(mp_obj_iter_buf_t));
    *(iterator_t *)buffer = (iterator_t){{&mp_type_polymorph_iter}, iternext, self, 0};
    return MP_OBJ_FROM_PTR(buffer);
}

static mp_obj_t reversed_copy(mp_obj_t self) {
    return mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_reversed), stm_copy(self));
}
static MP_DEFINE_CONST_FUN_OBJ_1(reversed_copy_obj, reversed_copy);

// Without __reversed__, reversed() goes by the length and by indexing.
void stm_sequence_attr(mp_obj_t self, qstr attr, mp_obj_t *dest) {
    if (dest[0] != MP_OBJ_NULL) {
        return;
    }
    if (attr == MP_QSTR___reversed__ && !stm_current()) {
        dest[0] = MP_OBJ_FROM_PTR(&reversed_copy_obj);
        dest[1] = self;
    } else {
        dest[1] = MP_OBJ_SENTINEL; // go on to the methods
    }
}

mp_obj_t stm_repeatable(mp_obj_t iterable) {
    const mp_obj_type_t *type = mp_obj_get_type(iterable);
    mp_obj_t keys[2];
    mp_load_method_protected(iterable, MP_QSTR_keys, keys, false);
    bool is_repeatable = keys[0] || type == &mp_type_list || type == &mp_type_tuple ||
                         (stm_is_container(iterable) && stm_container_of(iterable)->item);
    return is_repeatable ? iterable : mp_call_function_1(MP_OBJ_FROM_PTR(&mp_type_list), iterable);
}
