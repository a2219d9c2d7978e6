// The hash table under a Dict. Only the functions that change it need a transaction.
//
// Each key has a node, in a chain from a bucket. Whoever changes a chain also writes its bucket and
// the size, so a link between nodes needs no record in the log: a lookup counts as three variables,
// however long the chain. A value has a variable to itself, which no other key reads.
#ifndef STM_TABLE_H
#define STM_TABLE_H

#include "container.h"

typedef struct _stm_entry_t {
    stm_var_t next; // STM_EMPTY at the end
    mp_uint_t hash;
    mp_obj_t key;
    stm_var_t value;
} stm_entry_t;

typedef struct _stm_dict_obj_t {
    mp_obj_base_t base;
    stm_var_t buckets;
    stm_var_t size;
    mp_obj_t attributes; // a dict, or MP_OBJ_NULL
} stm_dict_obj_t;

typedef void (*stm_visitor_t)(stm_entry_t *entry, void *context);

void stm_table_init(stm_dict_obj_t *self);
void stm_table_init_as_copy(stm_dict_obj_t *self, stm_dict_obj_t *original);
size_t stm_table_size(stm_dict_obj_t *self);
// These give MP_OBJ_NULL if there is no such key.
stm_entry_t *stm_table_find(stm_dict_obj_t *self, mp_obj_t key);
mp_obj_t stm_table_remove(stm_dict_obj_t *self, mp_obj_t key);
// Gives the key's value, which stays as it was unless `replace`.
mp_obj_t stm_table_put(stm_dict_obj_t *self, mp_obj_t key, mp_obj_t value, bool replace);
void stm_table_clear(stm_dict_obj_t *self);
// Pass it the size, which it never exceeds.
void stm_table_visit(stm_dict_obj_t *self, size_t size, stm_visitor_t visit, void *context);

STM_INLINE mp_obj_t stm_entry_value(stm_entry_t *entry) {
    return stm_load(&entry->value, entry);
}

#endif // STM_TABLE_H
