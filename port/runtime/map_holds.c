#include "map_holds.h"

#include <string.h>

#if PICO_ON_DEVICE

MP_REGISTER_ROOT_POINTER(void *stm_map_users[4][10]);
#define N_USERS (4)

// While a core runs its thread, it is in no handler.
static bool has_moved_on(const stm_map_user_t *user, const stm_map_user_t *me) {
    return user == me || (user == me + 1 && !stm_interrupt_level());
}

#else

// Threads beyond these share the last record, and may then lose a store to a growing map.
MP_REGISTER_ROOT_POINTER(void *stm_map_users[64][10]);
#define N_USERS (64)

__thread size_t stm_map_user_index;
static bool taken[N_USERS];

static bool has_moved_on(const stm_map_user_t *user, const stm_map_user_t *me) {
    return user == me;
}

void stm_maps_thread_starts(void) {
    stm_irq_t irq = stm_short_lock();
    size_t index = 1;
    while (taken[index] && index < N_USERS - 1) {
        index++;
    }
    taken[index] = true;
    stm_map_user_index = index;
    stm_short_unlock(irq);
}

#endif

#define FOR_EACH_USER(user) \
    for (stm_map_user_t *user = STM_MAP_USERS; user < STM_MAP_USERS + N_USERS; user++)

size_t stm_map_sharers;
size_t stm_map_forwardings;

// A hold that nobody renews would keep its table from the collector for ever.
static void drop_sharer(void) {
    STM_STORE(stm_map_sharers, stm_map_sharers - 1);
    if (!stm_map_sharers) {
        FOR_EACH_USER(user) {
            user->held = (stm_map_place_t){0};
            user->may_store = false;
        }
    }
}

static void end_forwarding(stm_map_user_t *user) {
    user->forward_from = user->forward_to = (stm_map_place_t){0};
    user->forwarded = MP_OBJ_NULL;
    STM_STORE(stm_map_forwardings, stm_map_forwardings - 1);
    drop_sharer();
}

void stm_map_forward_late_stores(void) {
    const stm_map_user_t *me = stm_map_user();
    FOR_EACH_USER(user) {
        if (user->forward_from.slot) {
            mp_obj_t value = STM_LOAD(user->forward_from.slot->value);
            if (value != user->forwarded) {
                user->forward_to.slot->value = user->forwarded = value;
            }
            if (has_moved_on(user, me)) {
                end_forwarding(user);
            }
        }
    }
}

bool stm_map_held_by_another(const mp_map_elem_t *slot) {
    const stm_map_user_t *me = stm_map_user();
    FOR_EACH_USER(user) {
        if (user != me && (STM_LOAD(user->held.slot) == slot || user->forward_to.slot == slot)) {
            return true;
        }
    }
    return false;
}

// The slot of the new table that has taken over from one of the old, if any has.
static mp_map_elem_t *successor(const mp_map_elem_t *slot, const mp_map_t *old,
                                mp_map_elem_t *table, size_t alloc) {
    if (slot && slot >= old->table && slot < old->table + old->alloc && slot->key) {
        for (mp_map_elem_t *candidate = table; candidate < table + alloc; candidate++) {
            if (candidate->key == slot->key) {
                return candidate;
            }
        }
    }
    return NULL;
}

void stm_map_move_holds(const mp_map_t *old, mp_map_elem_t *table, size_t alloc) {
    FOR_EACH_USER(user) {
        mp_map_elem_t *target = user->forward_to.slot;
        if (!target && STM_LOAD(user->may_store)) {
            target = STM_LOAD(user->held.slot);
        }
        mp_map_elem_t *moved = successor(target, old, table, alloc);
        if (!moved) {
            continue;
        }
        if (!user->forward_from.slot) {
            user->forward_from = (stm_map_place_t){old->table, target};
            user->forwarded = moved->value;
            STM_STORE(stm_map_sharers, stm_map_sharers + 1);
            STM_STORE(stm_map_forwardings, stm_map_forwardings + 1);
        }
        user->forward_to = (stm_map_place_t){table, moved};
    }
}

void stm_maps_thread_is_coming(void) {
    stm_irq_t irq = stm_short_lock();
    STM_STORE(stm_map_sharers, stm_map_sharers + 1);
    stm_short_unlock(irq);
}

void stm_maps_thread_is_gone(void) {
    stm_irq_t irq = stm_short_lock();
    drop_sharer();
    stm_short_unlock(irq);
}

void stm_maps_thread_ends(void) {
    stm_irq_t irq = stm_short_lock();
    stm_map_forward_late_stores();
    stm_map_hold(NULL, NULL, false);
#if !PICO_ON_DEVICE
    taken[stm_map_user_index] = false;
#endif
    drop_sharer();
    stm_short_unlock(irq);
}

void stm_maps_reset(void) {
    MP_STATIC_ASSERT(sizeof(MP_STATE_VM(stm_map_users)) == N_USERS * sizeof(stm_map_user_t));
    memset(MP_STATE_VM(stm_map_users), 0, sizeof(MP_STATE_VM(stm_map_users)));
    stm_map_sharers = stm_map_forwardings = 0;
}
