#include "table.h"

// Doubled and one added, this gives mostly primes, so evenly spaced hashes spread evenly.
#define FEWEST_BUCKETS (5)
#define MOST_KEYS_PER_BUCKET (2)

typedef struct _buckets_t {
    size_t count;
    stm_var_t heads[];
} buckets_t;

// Where a key is, or would go.
typedef struct {
    mp_uint_t hash;
    buckets_t *buckets;
    stm_var_t *bucket;
    mp_obj_t head;
    stm_entry_t *before;
} place_t;

static buckets_t *new_buckets(size_t count) {
    buckets_t *buckets = m_new_obj_var(buckets_t, heads, stm_var_t, count);
    buckets->count = count;
    while (count--) {
        buckets->heads[count].value = (stm_word_t)STM_EMPTY;
    }
    return buckets;
}

STM_INLINE buckets_t *buckets_of(stm_dict_obj_t *self) {
    return MP_OBJ_TO_PTR(stm_load(&self->buckets, self));
}

STM_INLINE stm_var_t *bucket_for(buckets_t *buckets, mp_uint_t hash) {
    return &buckets->heads[hash % buckets->count];
}

STM_INLINE mp_obj_t follow(stm_var_t *link) {
    return stm_load(link, STM_COVERED);
}

static stm_entry_t *new_entry(mp_obj_t next, mp_uint_t hash, mp_obj_t key, mp_obj_t value) {
    stm_entry_t *entry = m_new_obj(stm_entry_t);
    stm_var_init(&entry->next, next);
    entry->hash = hash;
    entry->key = key;
    stm_keep((stm_word_t)key);
    stm_var_init(&entry->value, value);
    return entry;
}

void stm_table_init(stm_dict_obj_t *self) {
    stm_var_init(&self->size, MP_OBJ_NEW_SMALL_INT(0));
    stm_var_init(&self->buckets, MP_OBJ_FROM_PTR(new_buckets(FEWEST_BUCKETS)));
}

size_t stm_table_size(stm_dict_obj_t *self) {
    return (size_t)MP_OBJ_SMALL_INT_VALUE(stm_load(&self->size, self));
}

static stm_change_t size_change(stm_dict_obj_t *self, size_t old, size_t size) {
    return stm_change(&self->size, self, MP_OBJ_NEW_SMALL_INT(old), MP_OBJ_NEW_SMALL_INT(size));
}

static STM_HOT stm_entry_t *locate(stm_dict_obj_t *self, mp_obj_t key, place_t *place) {
    place->hash = mp_obj_is_qstr(key) ? qstr_hash(MP_OBJ_QSTR_VALUE(key))
                  : mp_obj_is_small_int(key)
                      ? (mp_uint_t)MP_OBJ_SMALL_INT_VALUE(key)
                      : (mp_uint_t)MP_OBJ_SMALL_INT_VALUE(mp_unary_op(MP_UNARY_OP_HASH, key));
    place->buckets = buckets_of(self);
    place->bucket = bucket_for(place->buckets, place->hash);
    place->head = stm_load(place->bucket, place->buckets);
    place->before = NULL;
    for (mp_obj_t link = place->head; link != STM_EMPTY; link = follow(&place->before->next)) {
        stm_entry_t *entry = MP_OBJ_TO_PTR(link);
        if (entry->key == key || (entry->hash == place->hash && mp_obj_equal(entry->key, key))) {
            return entry;
        }
        place->before = entry;
    }
    return NULL;
}

stm_entry_t *stm_table_find(stm_dict_obj_t *self, mp_obj_t key) {
    place_t place;
    return locate(self, key, &place);
}

void stm_table_visit(stm_dict_obj_t *self, size_t left, stm_visitor_t visit, void *context) {
    buckets_t *buckets = buckets_of(self);
    for (size_t i = 0; left && i < buckets->count; i++) {
        for (mp_obj_t link = follow(&buckets->heads[i]); left && link != STM_EMPTY; left--) {
            stm_entry_t *entry = MP_OBJ_TO_PTR(link);
            link = follow(&entry->next);
            visit(entry, context);
        }
    }
}

static void copy_entry(stm_entry_t *entry, void *buckets) {
    stm_var_t *bucket = bucket_for(buckets, entry->hash);
    mp_obj_t value = stm_entry_value(entry);
    stm_entry_t *copy = new_entry((mp_obj_t)bucket->value, entry->hash, entry->key, value);
    stm_var_init(bucket, MP_OBJ_FROM_PTR(copy));
}

static mp_obj_t copy_entries(stm_dict_obj_t *self, size_t n_buckets) {
    buckets_t *buckets = new_buckets(n_buckets);
    stm_table_visit(self, stm_table_size(self), copy_entry, buckets);
    return MP_OBJ_FROM_PTR(buckets);
}

void stm_table_init_as_copy(stm_dict_obj_t *self, stm_dict_obj_t *original) {
    stm_var_init(&self->buckets, copy_entries(original, buckets_of(original)->count));
    stm_var_init(&self->size, stm_load(&original->size, original));
}

// New entries take less memory than logging a new link for each of the old ones would.
static void grow(void *self_in) {
    stm_dict_obj_t *self = self_in;
    stm_store(&self->buckets, self, copy_entries(self, 2 * buckets_of(self)->count + 1));
}

mp_obj_t stm_table_put(stm_dict_obj_t *self, mp_obj_t key, mp_obj_t value, bool replace) {
    place_t place;
    stm_entry_t *entry = locate(self, key, &place);
    if (entry) {
        if (!replace) {
            return stm_entry_value(entry);
        }
        stm_store(&entry->value, entry, value);
        return value;
    }
    size_t size = stm_table_size(self);
    entry = new_entry(place.head, place.hash, key, value);
    stm_change_t changes[] = {
        size_change(self, size, size + 1),
        stm_change(place.bucket, place.buckets, place.head, MP_OBJ_FROM_PTR(entry)),
    };
    stm_store_all(changes, 2);
    // With no memory to grow, the chains get longer, and it tries again at the next multiple.
    size_t full = MOST_KEYS_PER_BUCKET * place.buckets->count;
    if (size >= full && size % full == 0) {
        stm_if_memory_allows(grow, self);
    }
    return value;
}

mp_obj_t stm_table_remove(stm_dict_obj_t *self, mp_obj_t key) {
    place_t place;
    stm_entry_t *entry = locate(self, key, &place);
    if (!entry) {
        return MP_OBJ_NULL;
    }
    mp_obj_t value = stm_entry_value(entry);
    mp_obj_t next = follow(&entry->next);
    size_t size = stm_table_size(self);
    stm_change_t changes[3];
    changes[0] = size_change(self, size, size - 1);
    changes[1] =
        stm_change(place.bucket, place.buckets, place.head, place.before ? place.head : next);
    if (place.before) {
        changes[2] = stm_change(&place.before->next, place.before, MP_OBJ_FROM_PTR(entry), next);
    }
    stm_store_all(changes, place.before ? 3 : 2);
    return value;
}

void stm_table_clear(stm_dict_obj_t *self) {
    stm_change_t changes[] = {
        size_change(self, stm_table_size(self), 0),
        stm_change(&self->buckets, self, MP_OBJ_NULL, MP_OBJ_FROM_PTR(new_buckets(FEWEST_BUCKETS))),
    };
    stm_store_all(changes, 2);
}
