// mp_map_lookup() returns a slot, and its caller reads the value afterwards, under no lock. So each
// thread is taken to hold the slot that it got last, until it looks up another: the slot's table is
// not collected, and the slot is neither wiped nor given to another key.
#ifndef STM_MAP_HOLDS_H
#define STM_MAP_HOLDS_H

#include "../short_lock.h"

typedef struct _stm_map_hold_t {
    mp_map_elem_t *table; // for the collector, which ignores pointers into the middle of one
    mp_map_elem_t *slot;
    mp_map_elem_t removed; // stands in for a removed slot that another holds
} stm_map_hold_t;

#define STM_MAP_HOLDS ((stm_map_hold_t *)MP_STATE_VM(stm_map_holds))

// Threads besides the main one. While there are none, nobody holds anything.
extern size_t stm_map_sharers;

#if PICO_ON_DEVICE
// Each core, and its hard handlers.
STM_INLINE stm_map_hold_t *stm_map_my_hold(void) {
    return &STM_MAP_HOLDS[2 * get_core_num() + (stm_interrupt_level() != 0)];
}
#else
extern __thread size_t stm_map_hold_index;

STM_INLINE stm_map_hold_t *stm_map_my_hold(void) {
    return &STM_MAP_HOLDS[stm_map_hold_index];
}
#endif

STM_INLINE void stm_map_hold(mp_map_elem_t *table, mp_map_elem_t *slot) {
    stm_map_hold_t *mine = stm_map_my_hold();
    mine->table = table;
    STM_STORE(mine->slot, slot);
    stm_fence();
}

// Needs the short lock.
bool stm_map_held_by_another(const mp_map_elem_t *slot);

// The first two run on a thread's creator, the second only if creating it failed.
void stm_maps_thread_is_coming(void);
void stm_maps_thread_is_gone(void);
void stm_maps_thread_starts(void);
void stm_maps_thread_ends(void);
// Needs all other threads to have been stopped.
void stm_maps_reset(void);

#endif // STM_MAP_HOLDS_H
