#include "map_search.h"

// Up to this size, looking at every slot is quicker than fetching a name's hash.
#define SMALL_TABLE (8)

size_t stm_map_swaps, stm_map_changes;

mp_map_elem_t *stm_find_name(mp_map_elem_t *table, size_t alloc, mp_obj_t name) {
    mp_map_elem_t *slot = table, *end = table + alloc;
    if (alloc <= SMALL_TABLE) {
        while (slot != end && STM_LOAD(slot->key) != name) {
            slot++;
        }
        if (slot == end) {
            return NULL;
        }
    } else {
        slot += qstr_hash(MP_OBJ_QSTR_VALUE(name)) % alloc;
        for (mp_obj_t found; (found = STM_LOAD(slot->key)) != name;) {
            if (found == MP_OBJ_NULL || !--alloc) {
                return NULL;
            }
            slot = slot + 1 == end ? table : slot + 1;
        }
    }
    *stm_hint_for(name) = (uint8_t)(slot - table);
    return slot;
}

// For two keys that are not one object.
STM_INLINE bool are_equal(mp_obj_t a, mp_obj_t b) {
    return !(mp_obj_is_small_int(a) && mp_obj_is_small_int(b)) &&
           !(mp_obj_is_qstr(a) && mp_obj_is_qstr(b)) && mp_obj_equal(a, b);
}

mp_map_elem_t *stm_walk_to(const mp_map_t *map, mp_obj_t key, bool to_add, stm_walk_t *walk) {
    for (;;) {
        stm_begin_walk(map, walk);
        bool by_identity = walk->map.all_keys_are_qstrs && !mp_obj_is_exact_type(key, &mp_type_str);
        if (!walk->map.alloc || (by_identity && !to_add && !mp_obj_is_qstr(key))) {
            return NULL;
        }
        walk->start = stm_hash_of(key) % walk->map.alloc;
        // __hash__ or __eq__ may replace the table, and free the old one.
        for (size_t at = walk->start; STM_LOAD(map->table) == walk->map.table;) {
            mp_map_elem_t *slot = &walk->map.table[at];
            mp_obj_t found = STM_LOAD(slot->key);
            if (found == key ||
                (!by_identity && !stm_is_free_key(found) && are_equal(found, key))) {
                *stm_hint_for(key) = (uint8_t)at;
                walk->found_key = found;
                return slot;
            }
            stm_walk_past(walk, found);
            if (walk->length == walk->map.alloc || found == MP_OBJ_NULL) {
                return NULL;
            }
            at = stm_slot_after(at, walk->map.alloc);
        }
    }
}

bool stm_has_same_keys(const mp_map_t *map, const stm_walk_t *walk) {
    if (!stm_has_same_table(map, walk) || map->all_keys_are_qstrs != walk->map.all_keys_are_qstrs) {
        return false;
    }
    stm_walk_t again;
    again.length = again.digest = 0;
    for (size_t at = walk->start; again.length < walk->length;
         at = stm_slot_after(at, map->alloc)) {
        stm_walk_past(&again, map->table[at].key);
    }
    return again.digest == walk->digest;
}
