// Finds a key's slot in a hash table that other threads and hard handlers may be changing.
//
// A glance compares addresses only, so it may run under the short lock, and settles most lookups.
// A walk hashes and compares, which may run Python. So it takes no lock, and notes what it saw.
// Sizes and probing are MicroPython's, so a dict iterates in the same order.
#ifndef STM_MAP_SEARCH_H
#define STM_MAP_SEARCH_H

#include "../short_lock.h"

// Both change under the short lock. The first is odd while some map's table and size do not belong
// together, and the second moves on whenever any map's keys change.
extern size_t stm_map_swaps, stm_map_changes;

STM_INLINE bool stm_is_free_key(mp_obj_t key) {
    return key == MP_OBJ_NULL || key == MP_OBJ_SENTINEL;
}

STM_INLINE size_t stm_slot_after(size_t position, size_t alloc) {
    return position + 1 == alloc ? 0 : position + 1;
}

STM_INLINE mp_uint_t stm_hash_of(mp_obj_t key) {
    if (mp_obj_is_qstr(key)) {
        return qstr_hash(MP_OBJ_QSTR_VALUE(key));
    }
    return MP_OBJ_SMALL_INT_VALUE(mp_obj_is_small_int(key) ? key
                                                           : mp_unary_op(MP_UNARY_OP_HASH, key));
}

// Copies the fields that a search needs, as they were at one moment.
STM_INLINE void stm_copy_map_header(const mp_map_t *map, mp_map_t *copy) {
    size_t before;
    do {
        before = STM_LOAD(stm_map_swaps);
        copy->all_keys_are_qstrs = map->all_keys_are_qstrs;
        copy->alloc = map->alloc;
        copy->table = map->table;
        STM_LOADS_IN_ORDER();
    } while (STM_UNLIKELY((before & 1) || before != STM_LOAD(stm_map_swaps)));
}

// Where a key was last found, in any map.
STM_INLINE uint8_t *stm_hint_for(mp_obj_t key) {
    size_t at = ((uintptr_t)key >> 3) % MICROPY_OPT_MAP_LOOKUP_CACHE_SIZE;
    return &MP_STATE_VM(map_lookup_cache)[at];
}

STM_INLINE mp_map_elem_t *stm_at_hint(const mp_map_t *map, size_t hint, mp_obj_t key) {
    return hint < map->alloc && map->table[hint].key == key ? &map->table[hint] : NULL;
}

STM_INLINE bool stm_is_name_among_names(const mp_map_t *map, mp_obj_t key) {
    return map->all_keys_are_qstrs && mp_obj_is_qstr(key);
}

mp_map_elem_t *stm_find_name(mp_map_elem_t *table, size_t alloc, mp_obj_t name);

// Returns whether that settles it. The slot is NULL if the key is not there.
STM_INLINE bool stm_glance(const mp_map_t *map, mp_obj_t key, mp_map_elem_t **slot) {
    if ((*slot = stm_at_hint(map, *stm_hint_for(key), key))) {
        return true;
    }
    if (!stm_is_name_among_names(map, key)) {
        return false;
    }
    *slot = stm_find_name(map->table, map->alloc, key);
    return true;
}

typedef struct _stm_walk_t {
    mp_map_t map;
    size_t changes;
    size_t start;
    size_t length;
    uintptr_t digest; // of the keys that it passed
    mp_obj_t found_key;
} stm_walk_t;

STM_INLINE void stm_begin_walk(const mp_map_t *map, stm_walk_t *walk) {
    walk->changes = STM_LOAD(stm_map_changes);
    stm_copy_map_header(map, &walk->map);
    walk->start = walk->length = walk->digest = 0;
}

STM_INLINE void stm_walk_past(stm_walk_t *walk, mp_obj_t key) {
    walk->digest = walk->digest * 33 + (uintptr_t)key;
    walk->length++;
}

mp_map_elem_t *stm_walk_to(const mp_map_t *map, mp_obj_t key, bool to_add, stm_walk_t *walk);

STM_INLINE bool stm_has_same_table(const mp_map_t *map, const stm_walk_t *walk) {
    return map->table == walk->map.table && map->alloc == walk->map.alloc;
}

bool stm_has_same_keys(const mp_map_t *map, const stm_walk_t *walk);

// Needs the short lock. Whether the walk would pass the same keys now.
STM_INLINE bool stm_walk_still_stands(const mp_map_t *map, const stm_walk_t *walk) {
    return walk->changes == stm_map_changes || stm_has_same_keys(map, walk);
}

#endif // STM_MAP_SEARCH_H
