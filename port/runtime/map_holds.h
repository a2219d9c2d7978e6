// mp_map_lookup() returns a slot, and its caller reads or stores the value afterwards, under no
// lock. So each thread is taken to hold the slot that it got last, until it looks up another:
//
// - The slot's table is not collected, and the slot is neither wiped nor given to another key.
// - If the table is replaced, a late store is forwarded to the new one by anybody's next lookup.
#ifndef STM_MAP_HOLDS_H
#define STM_MAP_HOLDS_H

#include "short_lock.h"

// The collector needs the table: it ignores pointers into the middle of one.
typedef struct _stm_map_place_t {
    mp_map_elem_t *table;
    mp_map_elem_t *slot;
} stm_map_place_t;

typedef struct _stm_map_user_t {
    stm_map_place_t held;
    uintptr_t may_store;
    stm_map_place_t forward_from;
    stm_map_place_t forward_to;
    mp_obj_t forwarded;
    mp_map_elem_t removed; // stands in for a removed slot that another user holds
} stm_map_user_t;

#define STM_MAP_USERS ((stm_map_user_t *)MP_STATE_VM(stm_map_users))

// Threads besides the main one, plus forwardings. While it is 0, nobody holds anything.
extern size_t stm_map_sharers;
extern size_t stm_map_forwardings;

#if PICO_ON_DEVICE
// Each core, and its hard handlers.
STM_INLINE stm_map_user_t *stm_map_user(void) {
    return &STM_MAP_USERS[2 * get_core_num() + (stm_interrupt_level() != 0)];
}
#else
extern __thread size_t stm_map_user_index;

STM_INLINE stm_map_user_t *stm_map_user(void) {
    return &STM_MAP_USERS[stm_map_user_index];
}
#endif

STM_INLINE void stm_map_hold(mp_map_elem_t *table, mp_map_elem_t *slot, bool may_store) {
    stm_map_user_t *me = stm_map_user();
    STM_STORE(me->may_store, may_store);
    me->held.table = table;
    STM_STORE(me->held.slot, slot);
}

// These three need the short lock. The first also ends the caller's own forwarding.
void stm_map_forward_late_stores(void);
bool stm_map_held_by_another(const mp_map_elem_t *slot);
void stm_map_move_holds(const mp_map_t *old, mp_map_elem_t *table, size_t alloc);

// The first two run on a thread's creator, the second only if creating it failed.
void stm_maps_thread_is_coming(void);
void stm_maps_thread_is_gone(void);
void stm_maps_thread_starts(void);
void stm_maps_thread_ends(void);
// Needs all other threads to have been stopped.
void stm_maps_reset(void);

#endif // STM_MAP_HOLDS_H
