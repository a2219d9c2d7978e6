#include "map_holds.h"

#include <string.h>

#if PICO_ON_DEVICE

MP_REGISTER_ROOT_POINTER(void *stm_map_holds[4][4]);
#define N_HOLDS (4)

#else

// Threads beyond these share the last hold, and may then read a slot that is being reused.
MP_REGISTER_ROOT_POINTER(void *stm_map_holds[64][4]);
#define N_HOLDS (64)

__thread size_t stm_map_hold_index;
static bool taken[N_HOLDS];

void stm_maps_thread_starts(void) {
    stm_irq_t irq = stm_short_lock();
    size_t index = 1;
    while (taken[index] && index < N_HOLDS - 1) {
        index++;
    }
    taken[index] = true;
    stm_map_hold_index = index;
    stm_short_unlock(irq);
}

#endif

size_t stm_map_sharers;

bool stm_map_held_by_another(const mp_map_elem_t *slot) {
    const stm_map_hold_t *mine = stm_map_my_hold();
    for (const stm_map_hold_t *hold = STM_MAP_HOLDS; hold < STM_MAP_HOLDS + N_HOLDS; hold++) {
        if (hold != mine && STM_LOAD(hold->slot) == slot) {
            return true;
        }
    }
    return false;
}

void stm_maps_thread_is_coming(void) {
    stm_irq_t irq = stm_short_lock();
    STM_STORE(stm_map_sharers, stm_map_sharers + 1);
    stm_short_unlock(irq);
}

void stm_maps_thread_is_gone(void) {
    stm_irq_t irq = stm_short_lock();
    STM_STORE(stm_map_sharers, stm_map_sharers - 1);
    // A hold that nobody renews would keep its table from the collector for ever.
    for (size_t i = 0; i < N_HOLDS && !stm_map_sharers; i++) {
        STM_MAP_HOLDS[i].table = STM_MAP_HOLDS[i].slot = NULL;
    }
    stm_short_unlock(irq);
}

void stm_maps_thread_ends(void) {
    stm_map_hold(NULL, NULL);
#if !PICO_ON_DEVICE
    STM_STORE(taken[stm_map_hold_index], false);
#endif
    stm_maps_thread_is_gone();
}

void stm_maps_reset(void) {
    MP_STATIC_ASSERT(sizeof(MP_STATE_VM(stm_map_holds)) == N_HOLDS * sizeof(stm_map_hold_t));
    memset(MP_STATE_VM(stm_map_holds), 0, sizeof(MP_STATE_VM(stm_map_holds)));
    stm_map_sharers = 0;
}
