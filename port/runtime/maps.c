// The hash tables behind dicts, globals and attributes, for several threads and hard handlers.
//
// MicroPython's own empties a table before it refills it. Here a lookup takes no lock, and a
// larger table is filled aside and then swapped in. Hashing and comparing may run Python, so a
// change first searches without the lock too, then takes it and checks that the search still
// stands. Sizes and probing are MicroPython's, so a dict iterates in the same order.
#include <string.h>

#include "map_holds.h"

mp_map_elem_t *__real_mp_map_lookup(mp_map_t *map, mp_obj_t key, mp_map_lookup_kind_t kind);
void __real_mp_map_clear(mp_map_t *map);

// Odd while some map's table and size do not belong together.
static size_t swaps;
// Moves on whenever any map's keys change.
static size_t changes;

// Where each key was last found, in any map. Built-in names are searched one by one when their
// hint is wrong, so they have hints of their own.
static uint8_t ordered_hints[256];

STM_INLINE uint8_t *hint_in(uint8_t *hints, size_t n_hints, mp_obj_t key) {
    return &hints[((uintptr_t)key >> 3) % n_hints];
}

STM_INLINE uint8_t *hint_for(mp_obj_t key) {
    return hint_in(MP_STATE_VM(map_lookup_cache), MICROPY_OPT_MAP_LOOKUP_CACHE_SIZE, key);
}

STM_INLINE mp_map_elem_t *at_hint(const mp_map_t *map, size_t hint, mp_obj_t key) {
    return hint < map->alloc && map->table[hint].key == key ? &map->table[hint] : NULL;
}

STM_INLINE bool is_free(mp_obj_t key) {
    return key == MP_OBJ_NULL || key == MP_OBJ_SENTINEL;
}

STM_INLINE size_t after(size_t position, size_t alloc) {
    return position + 1 == alloc ? 0 : position + 1;
}

STM_INLINE mp_uint_t hash_of(mp_obj_t key) {
    if (mp_obj_is_qstr(key)) {
        return qstr_hash(MP_OBJ_QSTR_VALUE(key));
    }
    return MP_OBJ_SMALL_INT_VALUE(mp_obj_is_small_int(key) ? key
                                                           : mp_unary_op(MP_UNARY_OP_HASH, key));
}

// Whether two keys that are not one object may still be equal.
STM_INLINE bool may_be_equal(mp_obj_t a, mp_obj_t b) {
    return !(mp_obj_is_small_int(a) && mp_obj_is_small_int(b)) &&
           !(mp_obj_is_qstr(a) && mp_obj_is_qstr(b));
}

// The common case, in which no Python can run.
STM_INLINE bool is_name_among_names(const mp_map_t *map, mp_obj_t key) {
    return map->all_keys_are_qstrs && mp_obj_is_qstr(key);
}

STM_INLINE uintptr_t add_to_digest(uintptr_t digest, mp_obj_t key) {
    return digest * 33 + (uintptr_t)key;
}

// What a walk along a map's keys saw.
typedef struct _walk_t {
    mp_map_t map;
    size_t changes;
    size_t start;
    size_t length;
    uintptr_t digest;
    mp_obj_t found_key;
} walk_t;

STM_INLINE void copy_header(const mp_map_t *map, mp_map_t *copy) {
    size_t before;
    do {
        before = STM_LOAD(swaps);
        copy->all_keys_are_qstrs = map->all_keys_are_qstrs;
        copy->alloc = map->alloc;
        copy->table = map->table;
        STM_LOADS_IN_ORDER();
    } while (STM_UNLIKELY((before & 1) || before != STM_LOAD(swaps)));
}

STM_INLINE void begin_walk(const mp_map_t *map, walk_t *walk) {
    walk->changes = STM_LOAD(changes);
    copy_header(map, &walk->map);
    walk->start = walk->length = walk->digest = 0;
}

// Needs the lock.
static __attribute__((cold)) bool has_same_keys(const mp_map_t *map, const walk_t *walk) {
    if (map->table != walk->map.table || map->alloc != walk->map.alloc ||
        map->all_keys_are_qstrs != walk->map.all_keys_are_qstrs) {
        return false;
    }
    uintptr_t digest = 0;
    for (size_t n = 0, at = walk->start; n < walk->length; n++, at = after(at, map->alloc)) {
        digest = add_to_digest(digest, map->table[at].key);
    }
    return digest == walk->digest;
}

STM_INLINE bool still_stands(const mp_map_t *map, const walk_t *walk) {
    return walk->changes == changes || has_same_keys(map, walk);
}

// Needs the lock.
STM_INLINE void swap_in(mp_map_t *map, const mp_map_t *replacement) {
    STM_STORE(swaps, swaps + 1);
    stm_fence();
    *map = *replacement;
    STM_STORE(swaps, swaps + 1);
    STM_STORE(changes, changes + 1);
}

// While there are other threads, they may still be reading it, so it is left to the collector.
static void release_table(const mp_map_t *old) {
    if (!STM_LOAD(stm_map_sharers)) {
        m_del(mp_map_elem_t, old->table, old->alloc);
    }
}

// Up to this size, looking at every slot is quicker than fetching a name's hash.
#define SMALL_TABLE (8)

STM_INLINE size_t home_of(mp_obj_t name, size_t alloc) {
    return qstr_hash(MP_OBJ_QSTR_VALUE(name)) % alloc;
}

static __attribute__((noinline)) mp_map_elem_t *search_name(mp_map_elem_t *table, size_t alloc,
                                                            mp_obj_t name) {
    mp_map_elem_t *slot = table, *end = table + alloc;
    if (alloc <= SMALL_TABLE) {
        while (slot != end && STM_LOAD(slot->key) != name) {
            slot++;
        }
        if (slot == end) {
            return NULL;
        }
    } else {
        slot += home_of(name, alloc);
        for (mp_obj_t found; (found = STM_LOAD(slot->key)) != name;) {
            if (found == MP_OBJ_NULL || !--alloc) {
                return NULL;
            }
            slot = slot + 1 == end ? table : slot + 1;
        }
    }
    *hint_for(name) = (uint8_t)(slot - table);
    return slot;
}

static mp_map_elem_t *search(const mp_map_t *map, mp_obj_t key, bool to_add, walk_t *walk) {
    bool by_identity;
    do {
        begin_walk(map, walk);
        by_identity = walk->map.all_keys_are_qstrs && !mp_obj_is_exact_type(key, &mp_type_str);
        if (!walk->map.alloc || (by_identity && !to_add && !mp_obj_is_qstr(key))) {
            return NULL;
        }
        walk->start = hash_of(key) % walk->map.alloc;
        // __hash__ or __eq__ may replace the table, and free the old one.
        for (size_t at = walk->start; STM_LOAD(map->table) == walk->map.table;) {
            mp_map_elem_t *slot = &walk->map.table[at];
            mp_obj_t found = STM_LOAD(slot->key);
            if (found == key || (!by_identity && !is_free(found) && may_be_equal(found, key) &&
                                 mp_obj_equal(found, key))) {
                *hint_for(key) = (uint8_t)at;
                walk->found_key = found;
                return slot;
            }
            walk->digest = add_to_digest(walk->digest, found);
            if (++walk->length == walk->map.alloc || found == MP_OBJ_NULL) {
                return NULL;
            }
            at = after(at, walk->map.alloc);
        }
    } while (true);
}

static size_t size_above(size_t alloc) {
    static const uint16_t sizes[] = {2,    4,     6,     8,     10,    12,   17,   23,   29,
                                     37,   47,    59,    73,    97,    127,  167,  223,  293,
                                     389,  521,   691,   919,   1223,  1627, 2161, 3229, 4831,
                                     7243, 10861, 16273, 24407, 36607, 54907};
    for (size_t i = 0; i < MP_ARRAY_SIZE(sizes); i++) {
        if (sizes[i] > alloc) {
            return sizes[i];
        }
    }
    return ((alloc + 1) + (alloc + 1) / 2) | 1;
}

// Gives each key its slot in the larger table. Values can change until the swap, so for now each
// is the address of the old slot.
static bool place_keys(const mp_map_t *map, walk_t *old, mp_map_t *larger) {
    for (; old->length < old->map.alloc; old->length++) {
        if (STM_LOAD(map->table) != old->map.table) {
            return false;
        }
        mp_map_elem_t *slot = &old->map.table[old->length];
        mp_obj_t key = STM_LOAD(slot->key);
        old->digest = add_to_digest(old->digest, key);
        if (!is_free(key)) {
            size_t at = hash_of(key) % larger->alloc;
            while (larger->table[at].key) {
                at = after(at, larger->alloc);
            }
            larger->table[at] = (mp_map_elem_t){key, MP_OBJ_FROM_PTR(slot)};
            larger->all_keys_are_qstrs &= mp_obj_is_qstr(key);
            larger->used++;
        }
    }
    return true;
}

STM_INLINE stm_irq_t lock_for_change(void) {
    stm_irq_t irq = stm_short_lock();
    if (stm_map_forwardings) {
        stm_map_forward_late_stores();
    }
    return irq;
}

// Does nothing if the map's keys change meanwhile.
static __attribute__((noinline)) void grow(mp_map_t *map, size_t alloc) {
    mp_map_t larger;
    mp_map_init(&larger, size_above(alloc));
    walk_t old;
    begin_walk(map, &old);
    bool swapped = false;
    if (old.map.alloc == alloc && place_keys(map, &old, &larger)) {
        stm_irq_t irq = lock_for_change();
        if ((swapped = still_stands(map, &old))) {
            for (mp_map_elem_t *slot = larger.table; slot < larger.table + larger.alloc; slot++) {
                if (slot->key) {
                    slot->value = ((mp_map_elem_t *)MP_OBJ_TO_PTR(slot->value))->value;
                }
            }
            if (stm_map_sharers) {
                stm_map_move_holds(map, larger.table, larger.alloc);
            }
            swap_in(map, &larger);
        }
        stm_short_unlock(irq);
    }
    release_table(swapped ? &old.map : &larger);
}

// Needs the lock. Returns NULL if the map is full.
static mp_map_elem_t *insert(mp_map_t *map, size_t at, mp_obj_t key, mp_obj_t value) {
    for (size_t left = map->alloc; left; left--, at = after(at, map->alloc)) {
        mp_map_elem_t *slot = &map->table[at];
        if (!is_free(slot->key)) {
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
        STM_STORE(changes, changes + 1);
        return slot;
    }
    return NULL;
}

// Needs the lock. Finishes an addition, given what the search for it found.
STM_INLINE mp_map_elem_t *put(mp_map_t *map, mp_map_elem_t *slot, size_t start, mp_obj_t key,
                              mp_obj_t value) {
    if (!slot) {
        slot = map->used == map->alloc ? NULL : insert(map, start, key, value);
    } else if (value) {
        STM_STORE(slot->value, value);
    }
    if (stm_map_sharers && slot && !value) {
        stm_map_hold(map->table, slot, true);
    }
    return slot;
}

static __attribute__((noinline)) mp_map_elem_t *add_any(mp_map_t *map, mp_obj_t key,
                                                        mp_obj_t value) {
    for (;;) {
        walk_t walk;
        mp_map_elem_t *slot = search(map, key, true, &walk);
        stm_irq_t irq = lock_for_change();
        bool stands = still_stands(map, &walk) && (!slot || slot->key == walk.found_key);
        slot = stands ? put(map, slot, walk.start, key, value) : NULL;
        stm_short_unlock(irq);
        if (slot) {
            return slot;
        }
        if (stands) {
            grow(map, walk.map.alloc);
        }
    }
}

// With no value, the caller stores one afterwards. Until it has, lookups do not find a new key.
static __attribute__((noinline)) mp_map_elem_t *add(mp_map_t *map, mp_obj_t key, mp_obj_t value) {
    for (;;) {
        stm_irq_t irq = lock_for_change();
        size_t alloc = map->alloc, start = 0;
        mp_map_elem_t *slot = at_hint(map, *hint_for(key), key);
        if (!slot && alloc) {
            if (!is_name_among_names(map, key)) {
                stm_short_unlock(irq);
                return add_any(map, key, value);
            }
            slot = search_name(map->table, alloc, key);
            start = slot || map->used == alloc ? 0 : home_of(key, alloc);
        }
        slot = put(map, slot, start, key, value);
        stm_short_unlock(irq);
        if (slot) {
            return slot;
        }
        grow(map, alloc);
    }
}

// Needs the lock. The caller reads the value from the slot that this returns, and may wipe it.
static mp_map_elem_t *vacate(mp_map_t *map, mp_map_elem_t *slot) {
    bool ends_a_run = !map->table[after(slot - map->table, map->alloc)].key;
    slot->key = ends_a_run ? MP_OBJ_NULL : MP_OBJ_SENTINEL;
    map->used--;
    STM_STORE(changes, changes + 1);
    if (stm_map_sharers) {
        stm_map_hold(map->table, slot, false);
        stm_fence();
        if (stm_map_held_by_another(slot)) {
            stm_map_user()->removed = *slot;
            return &stm_map_user()->removed;
        }
    }
    return slot;
}

static __attribute__((noinline)) mp_map_elem_t *take_out(mp_map_t *map, mp_obj_t key) {
    walk_t walk;
    for (mp_map_elem_t *slot; (slot = search(map, key, false, &walk));) {
        stm_irq_t irq = lock_for_change();
        bool stands = map->table == walk.map.table && slot->key == walk.found_key;
        slot = stands && slot->value ? vacate(map, slot) : NULL;
        stm_short_unlock(irq);
        if (stands) {
            return slot;
        }
    }
    return NULL;
}

// False if the key went before the hold could be seen.
STM_INLINE bool hold_to_read(mp_map_elem_t *table, mp_map_elem_t *slot, mp_obj_t key) {
    stm_map_hold(table, slot, false);
    stm_fence();
    return STM_LOAD(slot->key) == key;
}

static __attribute__((noinline)) mp_map_elem_t *find(const mp_map_t *map, mp_obj_t key) {
    if (STM_LOAD(stm_map_forwardings)) {
        stm_short_unlock(lock_for_change());
    }
    walk_t walk;
    for (mp_map_elem_t *slot; (slot = search(map, key, false, &walk));) {
        if (!STM_LOAD(stm_map_sharers) || hold_to_read(walk.map.table, slot, walk.found_key)) {
            return STM_LOAD(slot->value) ? slot : NULL;
        }
    }
    return NULL;
}

STM_INLINE mp_map_elem_t *find_while_shared(const mp_map_t *map, mp_obj_t key) {
    mp_map_t seen;
    copy_header(map, &seen);
    if (STM_UNLIKELY(STM_LOAD(stm_map_forwardings))) {
        return find(map, key);
    }
    mp_map_elem_t *slot = at_hint(&seen, *hint_for(key), key);
    if (!slot && is_name_among_names(&seen, key) &&
        !(slot = search_name(seen.table, seen.alloc, key))) {
        return NULL;
    }
    return slot && hold_to_read(seen.table, slot, key) && STM_LOAD(slot->value) ? slot
                                                                                : find(map, key);
}

// These are tables in ROM, keyword arguments, and each OrderedDict, which stays as it was.
static __attribute__((noinline)) mp_map_elem_t *search_ordered(mp_map_t *map, mp_obj_t key,
                                                               mp_map_lookup_kind_t kind) {
    if (kind != MP_MAP_LOOKUP || !is_name_among_names(map, key)) {
        return __real_mp_map_lookup(map, key, kind);
    }
    for (mp_map_elem_t *slot = map->table, *end = slot + map->used; slot < end; slot++) {
        if (slot->key == key) {
            *hint_in(ordered_hints, sizeof(ordered_hints), key) = (uint8_t)(slot - map->table);
            return slot;
        }
    }
    return NULL;
}

mp_map_elem_t *__wrap_mp_map_lookup(mp_map_t *map, mp_obj_t key, mp_map_lookup_kind_t kind) {
    if (map->is_ordered) {
        mp_map_elem_t *slot =
            at_hint(map, *hint_in(ordered_hints, sizeof(ordered_hints), key), key);
        return slot && kind == MP_MAP_LOOKUP ? slot : search_ordered(map, key, kind);
    }
    if (kind == MP_MAP_LOOKUP_REMOVE_IF_FOUND) {
        return take_out(map, key);
    }
    if (STM_LOAD(stm_map_sharers)) {
        return kind == MP_MAP_LOOKUP ? find_while_shared(map, key) : add(map, key, MP_OBJ_NULL);
    }
    mp_map_elem_t *slot = at_hint(map, *hint_for(key), key);
    if (slot && slot->value) {
        return slot;
    }
    if (kind != MP_MAP_LOOKUP) {
        return add(map, key, MP_OBJ_NULL);
    }
    if (!is_name_among_names(map, key)) {
        return find(map, key);
    }
    slot = search_name(map->table, map->alloc, key);
    return slot && slot->value ? slot : NULL;
}

void __wrap_mp_map_clear(mp_map_t *map) {
    if (map->is_ordered || map->is_fixed) {
        __real_mp_map_clear(map);
        return;
    }
    stm_irq_t irq = stm_short_lock();
    mp_map_t old = *map;
    swap_in(map, &(mp_map_t){.all_keys_are_qstrs = 1});
    stm_short_unlock(irq);
    release_table(&old);
}

// The next two take the place of py/objdict.c's, which maps_weak.h makes weak.

// The key comes with its value, so that even a thread that iterates never meets one without.
mp_obj_t mp_obj_dict_store(mp_obj_t dict, mp_obj_t key, mp_obj_t value) {
    mp_map_t *map = mp_obj_dict_get_map(dict);
    if (map->is_fixed) {
        mp_raise_TypeError(NULL);
    }
    mp_map_elem_t *slot = NULL;
    if (map->is_ordered) {
        slot = __real_mp_map_lookup(map, key, MP_MAP_LOOKUP_ADD_IF_NOT_FOUND);
    } else if (!STM_LOAD(stm_map_sharers)) {
        slot = at_hint(map, *hint_for(key), key);
    }
    if (slot) {
        slot->value = value;
    } else {
        add(map, key, value);
    }
    return dict;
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

static void drop_keys_without_values(mp_map_t *map) {
    for (size_t at = 0; at < map->alloc; at++) {
        if (!is_free(map->table[at].key) && !map->table[at].value) {
            map->table[at].key = MP_OBJ_SENTINEL;
            map->used--;
        }
    }
}

// The dict as it was at one moment.
mp_obj_t mp_obj_dict_copy(mp_obj_t dict) {
    const mp_obj_dict_t *original = MP_OBJ_TO_PTR(dict);
    for (;;) {
        mp_obj_dict_t *copy = MP_OBJ_TO_PTR(mp_obj_new_dict(STM_LOAD(original->map.alloc)));
        copy->base.type = original->base.type;
        bool copied;
        if (STM_LOAD(stm_map_sharers) && !original->map.is_ordered) {
            stm_irq_t irq = lock_for_change();
            copied = copy_if_it_fits(&original->map, &copy->map);
            stm_short_unlock(irq);
            drop_keys_without_values(&copy->map);
        } else {
            copied = copy_if_it_fits(&original->map, &copy->map);
        }
        if (copied) {
            return MP_OBJ_FROM_PTR(copy);
        }
    }
}
