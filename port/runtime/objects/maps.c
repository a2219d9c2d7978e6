// The hash tables behind dicts, globals and attributes, for several threads and hard handlers.
//
// MicroPython's own empties a table before it refills it. Here a reader takes no lock, a writer
// holds the short lock and brings its value along, and a larger table is filled aside and then
// swapped in. Ordered maps stay MicroPython's: tables in ROM, keyword arguments and OrderedDicts.
#include <string.h>

#include "map_holds.h"
#include "map_search.h"

// Needs the lock.
STM_INLINE void swap_in(mp_map_t *map, const mp_map_t *replacement) {
    STM_STORE(stm_map_swaps, stm_map_swaps + 1);
    stm_fence();
    *map = *replacement;
    STM_STORE(stm_map_swaps, stm_map_swaps + 1);
    STM_STORE(stm_map_changes, stm_map_changes + 1);
}

// While there are other threads, they may still be reading it, so it is left to the collector.
static void release_table(const mp_map_t *old) {
    if (!STM_LOAD(stm_map_sharers)) {
        m_del(mp_map_elem_t, old->table, old->alloc);
    }
}

// Gives each key its slot in the larger table. Values can change until the swap, so for now each
// is the address of the old slot.
static bool place_keys(const mp_map_t *map, stm_walk_t *old, mp_map_t *larger) {
    while (old->length < old->map.alloc) {
        if (STM_LOAD(map->table) != old->map.table) {
            return false;
        }
        mp_map_elem_t *slot = &old->map.table[old->length];
        mp_obj_t key = STM_LOAD(slot->key);
        stm_walk_past(old, key);
        if (!stm_is_free_key(key)) {
            size_t at = stm_hash_of(key) % larger->alloc;
            while (larger->table[at].key) {
                at = stm_slot_after(at, larger->alloc);
            }
            larger->table[at] = (mp_map_elem_t){key, MP_OBJ_FROM_PTR(slot)};
            larger->all_keys_are_qstrs &= mp_obj_is_qstr(key);
            larger->used++;
        }
    }
    return true;
}

// Does nothing if the map's keys change meanwhile.
static MP_NOINLINE void grow(mp_map_t *map, size_t alloc) {
    mp_map_t larger;
    mp_map_init(&larger, get_hash_alloc_greater_or_equal_to(alloc + 1));
    stm_walk_t old;
    stm_begin_walk(map, &old);
    bool swapped = false;
    if (old.map.alloc == alloc && place_keys(map, &old, &larger)) {
        stm_irq_t irq = stm_short_lock();
        if ((swapped = stm_walk_still_stands(map, &old))) {
            for (mp_map_elem_t *slot = larger.table; slot < larger.table + larger.alloc; slot++) {
                if (slot->key) {
                    slot->value = ((mp_map_elem_t *)MP_OBJ_TO_PTR(slot->value))->value;
                }
            }
            swap_in(map, &larger);
        }
        stm_short_unlock(irq);
    }
    release_table(swapped ? &old.map : &larger);
}

// A key's place in a map, which stays true for as long as the lock is held.
typedef struct _place_t {
    stm_irq_t irq;
    mp_map_elem_t *slot; // NULL if the key is not there
    size_t home;         // where a search for it starts, or NOT_HASHED for a name
} place_t;

#define NOT_HASHED (SIZE_MAX)

static MP_NOINLINE place_t walk_and_lock(const mp_map_t *map, mp_obj_t key, bool to_add) {
    for (;;) {
        stm_walk_t walk;
        mp_map_elem_t *slot = stm_walk_to(map, key, to_add, &walk);
        stm_irq_t irq = stm_short_lock();
        // Only a new key needs the whole walk to stand, or it might go in twice.
        if (slot ? stm_has_same_table(map, &walk) && slot->key == walk.found_key
                 : !to_add || stm_walk_still_stands(map, &walk)) {
            return (place_t){irq, slot, walk.start};
        }
        stm_short_unlock(irq);
    }
}

// Returns with the lock held.
STM_INLINE place_t lock_place(const mp_map_t *map, mp_obj_t key, bool to_add) {
    stm_irq_t irq = stm_short_lock();
    mp_map_elem_t *slot;
    if (stm_glance(map, key, &slot)) {
        return (place_t){irq, slot, NOT_HASHED};
    }
    stm_short_unlock(irq);
    return walk_and_lock(map, key, to_add);
}

// Needs the lock. Returns NULL if the map is full.
static mp_map_elem_t *insert(mp_map_t *map, size_t home, mp_obj_t key, mp_obj_t value) {
    if (map->used == map->alloc) {
        return NULL;
    }
    size_t at = home == NOT_HASHED ? qstr_hash(MP_OBJ_QSTR_VALUE(key)) % map->alloc : home;
    for (size_t left = map->alloc; left; left--, at = stm_slot_after(at, map->alloc)) {
        mp_map_elem_t *slot = &map->table[at];
        if (!stm_is_free_key(slot->key)) {
            continue;
        }
        if (stm_map_sharers && stm_map_held_by_another(slot)) {
            slot->key = MP_OBJ_SENTINEL; // so that searches go on past it
            continue;
        }
        map->all_keys_are_qstrs &= mp_obj_is_qstr(key);
        map->used++;
        slot->value = value;
        STM_STORE(slot->key, key);
        STM_STORE(stm_map_changes, stm_map_changes + 1);
        return slot;
    }
    return NULL;
}

// Adds the key if it is new. Its old value is replaced, or else kept, and then the slot is held.
static MP_NOINLINE mp_map_elem_t *put(mp_map_t *map, mp_obj_t key, mp_obj_t value, bool replace) {
    for (;;) {
        place_t place = lock_place(map, key, true);
        mp_map_elem_t *slot = place.slot;
        if (!slot) {
            slot = insert(map, place.home, key, value);
        } else if (replace) {
            STM_STORE(slot->value, value);
        }
        if (!replace && stm_map_sharers) {
            stm_map_hold(map->table, slot);
        }
        size_t alloc = map->alloc;
        stm_short_unlock(place.irq);
        if (slot) {
            return slot;
        }
        grow(map, alloc);
    }
}

// Needs the lock. The caller reads the value from the slot that this returns, and may wipe it.
static mp_map_elem_t *vacate(mp_map_t *map, mp_map_elem_t *slot) {
    bool ends_a_run = !map->table[stm_slot_after(slot - map->table, map->alloc)].key;
    slot->key = ends_a_run ? MP_OBJ_NULL : MP_OBJ_SENTINEL;
    map->used--;
    STM_STORE(stm_map_changes, stm_map_changes + 1);
    if (stm_map_sharers) {
        stm_map_hold(map->table, slot);
        if (stm_map_held_by_another(slot)) {
            stm_map_my_hold()->removed = *slot;
            return &stm_map_my_hold()->removed;
        }
    }
    return slot;
}

static MP_NOINLINE mp_map_elem_t *take_out(mp_map_t *map, mp_obj_t key) {
    place_t place = lock_place(map, key, false);
    mp_map_elem_t *slot = place.slot && place.slot->value ? vacate(map, place.slot) : NULL;
    stm_short_unlock(place.irq);
    return slot;
}

// False if the key went before the hold could be seen.
STM_INLINE bool hold_to_read(mp_map_elem_t *table, mp_map_elem_t *slot, mp_obj_t key) {
    stm_map_hold(table, slot);
    return STM_LOAD(slot->key) == key;
}

static MP_NOINLINE mp_map_elem_t *walk_and_hold(const mp_map_t *map, mp_obj_t key) {
    stm_walk_t walk;
    for (mp_map_elem_t *slot; (slot = stm_walk_to(map, key, false, &walk));) {
        if (!STM_LOAD(stm_map_sharers) || hold_to_read(walk.map.table, slot, walk.found_key)) {
            return slot;
        }
    }
    return NULL;
}

// It is compiled twice, so that a program with one thread pays nothing for holds.
STM_INLINE mp_map_elem_t *find(const mp_map_t *map, mp_obj_t key, bool is_shared) {
    mp_map_t header;
    if (is_shared) {
        stm_copy_map_header(map, &header);
    }
    mp_map_elem_t *slot;
    if (!stm_glance(is_shared ? &header : map, key, &slot) ||
        (is_shared && slot && !hold_to_read(header.table, slot, key))) {
        slot = walk_and_hold(map, key);
    }
    return slot && STM_LOAD(slot->value) ? slot : NULL;
}

// Built-in names are searched one by one when their hint is wrong, so they have hints of their own.
STM_INLINE uint8_t *ordered_hint_for(mp_obj_t key) {
    static uint8_t hints[256];
    return &hints[((uintptr_t)key >> 3) % sizeof(hints)];
}

static MP_NOINLINE mp_map_elem_t *search_ordered(mp_map_t *map, mp_obj_t key,
                                                 mp_map_lookup_kind_t kind) {
    if (kind != MP_MAP_LOOKUP || !stm_is_name_among_names(map, key)) {
        return mp_ordered_map_lookup(map, key, kind);
    }
    for (mp_map_elem_t *slot = map->table, *end = slot + map->used; slot < end; slot++) {
        if (slot->key == key) {
            *ordered_hint_for(key) = (uint8_t)(slot - map->table);
            return slot;
        }
    }
    return NULL;
}

// Whoever still adds through this stores the value afterwards, so the map must be its own, as the
// compiler's are. Until then, lookups do not find the key.
mp_map_elem_t *mp_map_lookup(mp_map_t *map, mp_obj_t key, mp_map_lookup_kind_t kind) {
    if (map->is_ordered) {
        mp_map_elem_t *slot = stm_at_hint(map, *ordered_hint_for(key), key);
        return slot && kind == MP_MAP_LOOKUP ? slot : search_ordered(map, key, kind);
    }
    if (kind == MP_MAP_LOOKUP) {
        return STM_LOAD(stm_map_sharers) ? find(map, key, true) : find(map, key, false);
    }
    return kind == MP_MAP_LOOKUP_REMOVE_IF_FOUND ? take_out(map, key)
                                                 : put(map, key, MP_OBJ_NULL, false);
}

STM_INLINE void store(mp_map_t *map, mp_obj_t key, mp_obj_t value) {
    mp_map_elem_t *slot = NULL;
    if (map->is_ordered) {
        slot = mp_ordered_map_lookup(map, key, MP_MAP_LOOKUP_ADD_IF_NOT_FOUND);
    } else if (!STM_LOAD(stm_map_sharers)) {
        slot = stm_at_hint(map, *stm_hint_for(key), key);
    }
    if (slot) {
        slot->value = value;
    } else {
        put(map, key, value, true);
    }
}

void stm_map_store(mp_map_t *map, mp_obj_t key, mp_obj_t value) {
    store(map, key, value);
}

mp_obj_t mp_obj_dict_store(mp_obj_t dict, mp_obj_t key, mp_obj_t value) {
    mp_map_t *map = mp_obj_dict_get_map(dict);
    if (map->is_fixed) {
        mp_raise_TypeError(NULL);
    }
    store(map, key, value);
    return dict;
}

mp_obj_t stm_map_set_default(mp_map_t *map, mp_obj_t key, mp_obj_t value) {
    mp_map_elem_t *slot = map->is_ordered
                              ? mp_ordered_map_lookup(map, key, MP_MAP_LOOKUP_ADD_IF_NOT_FOUND)
                              : put(map, key, value, false);
    mp_obj_t found = STM_LOAD(slot->value);
    return found ? found : (slot->value = value);
}

bool stm_map_clear(mp_map_t *map) {
    if (map->is_ordered || map->is_fixed) {
        return false;
    }
    stm_irq_t irq = stm_short_lock();
    mp_map_t old = *map;
    swap_in(map, &(mp_map_t){.all_keys_are_qstrs = 1});
    stm_short_unlock(irq);
    release_table(&old);
    return true;
}

static bool copy_if_it_fits(const mp_map_t *map, mp_map_t *copy) {
    if (map->alloc != copy->alloc) {
        return false;
    }
    if (map->alloc) {
        memcpy(copy->table, map->table, map->alloc * sizeof(mp_map_elem_t));
    }
    copy->used = map->used;
    copy->all_keys_are_qstrs = map->all_keys_are_qstrs;
    copy->is_ordered = map->is_ordered;
    return true;
}

// The dict as it was at one moment.
mp_obj_t mp_obj_dict_copy(mp_obj_t dict) {
    const mp_obj_dict_t *original = MP_OBJ_TO_PTR(dict);
    for (;;) {
        mp_obj_dict_t *copy = MP_OBJ_TO_PTR(mp_obj_new_dict(STM_LOAD(original->map.alloc)));
        copy->base.type = original->base.type;
        bool locks = STM_LOAD(stm_map_sharers) && !original->map.is_ordered;
        stm_irq_t irq = locks ? stm_short_lock() : 0;
        bool copied = copy_if_it_fits(&original->map, &copy->map);
        if (locks) {
            stm_short_unlock(irq);
        }
        if (copied) {
            return MP_OBJ_FROM_PTR(copy);
        }
    }
}
