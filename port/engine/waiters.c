// Transactions that have asked to wait stand in one line, with their logs. A commit wakes those
// that read what it wrote, and of those the oldest goes first.
#include "world.h"

STM_INLINE stm_waiter_t **link_to(const stm_waiter_t *waiter) {
    stm_waiter_t **link = &stm_world.line;
    while (*link && *link != waiter) {
        link = &(*link)->next;
    }
    return link;
}

// Whether a younger one may have been holding back for this waiter.
STM_INLINE bool may_hold_up_others(const stm_waiter_t *waiter) {
    return waiter->state == STM_AWAKE && waiter->woken_by && waiter->next;
}

bool STM_IN_RAM(stm_join_line)(stm_waiter_t *waiter) {
    stm_waiter_t **link = link_to(waiter);
    bool held_up_others = *link && may_hold_up_others(waiter);
    if (!*link) {
        waiter->next = NULL;
        *link = waiter;
    }
    waiter->woken_by = NULL;
    if (waiter->tx->doomed) {
        STM_STORE(waiter->state, STM_AWAKE); // what it waits for has happened already
    } else {
        STM_STORE(waiter->state, STM_ASLEEP);
        stm_world.watched |= waiter->tx->log.read_bits;
        stm_world.waits++;
    }
    return held_up_others;
}

bool STM_IN_RAM(stm_wake_readers)(const stm_write_t *writes, stm_bits_t bits) {
    bool woke_any = false;
    stm_world.watched = 0;
    for (stm_waiter_t *waiter = stm_world.line; waiter; waiter = waiter->next) {
        if (waiter->state != STM_ASLEEP) {
            continue;
        }
        const stm_log_t *log = &waiter->tx->log;
        const stm_write_t *change = log->read_bits & bits ? stm_find_conflict(log, writes) : NULL;
        if (change) {
            waiter->woken_by = change->var;
            STM_STORE(waiter->state, STM_AWAKE);
            stm_ring(waiter->bell);
            woke_any = true;
        } else {
            stm_world.watched |= log->read_bits;
        }
    }
    return woke_any;
}

void STM_IN_RAM(stm_stop_sleeping)(stm_waiter_t *waiter) {
    stm_irq_t irq = stm_lock();
    STM_STORE(waiter->state, STM_AWAKE);
    stm_unlock(irq);
}

bool STM_IN_RAM(stm_is_waiters_turn)(stm_waiter_t *waiter, const stm_thread_t *passing,
                                     bool out_of_patience) {
    stm_irq_t irq = stm_lock();
    STM_ASSERT(waiter->state != STM_ASLEEP);
    stm_waiter_t *older = stm_world.line;
    for (; older != waiter; older = older->next) {
        STM_ASSERT(older);
        if (older->state == STM_AWAKE && older->woken_by && older->tx->thread != passing &&
            stm_log_has_read(&waiter->tx->log, older->woken_by)) {
            if (!out_of_patience) {
                break;
            }
            STM_STORE(older->state, STM_PASSED_OVER);
        }
    }
    stm_unlock(irq);
    return older == waiter;
}

void STM_IN_RAM(stm_leave_line)(stm_waiter_t *waiter) {
    stm_irq_t irq = stm_lock();
    stm_waiter_t **link = link_to(waiter);
    bool wake = *link && may_hold_up_others(waiter);
    if (*link) {
        *link = waiter->next;
    }
    stm_unlock(irq);
    if (wake) {
        stm_wake_all();
    }
}
