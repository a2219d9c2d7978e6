// A transaction that keeps losing gains a rank, and others then wait for it.
#include "strategy.h"

// A handler that is over sooner than this does not cost the body under it its priority.
#define HANDLER_GRACE_US (1000)
// A body may be waiting for the very thread that waits for it. This doubles with each further
// loss, so that a slow body still commits.
#define LONGEST_STALL_US (1000000)
#define MOST_DOUBLINGS (11)
#define LONGEST_BACK_OFF_LOG2 (16)

bool STM_IN_RAM(stm_take_rank)(stm_tx_t *tx, stm_irq_t irq) {
    if (stm_cannot_wait(tx, irq)) {
        tx->rank = STM_RANK_STARVED_HANDLER;
    } else {
        for (stm_tx_t *other = stm_world.live; other; other = other->next) {
            if (other->rank == STM_RANK_STARVED_THREAD) {
                return stm_wait_for(tx, other);
            }
        }
        tx->rank = STM_RANK_STARVED_THREAD;
    }
    stm_world.ranked++;
    return true;
}

// A commit waits if it would overwrite what a transaction of higher rank has read.
bool STM_IN_RAM(stm_yield_to_ranked)(stm_tx_t *tx, stm_irq_t irq) {
    if (stm_cannot_wait(tx, irq)) {
        return true;
    }
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        if (other->rank > tx->rank && !other->doomed &&
            stm_find_conflict(&other->log, tx->log.newest_write)) {
            return stm_wait_for(tx, other);
        }
    }
    return true;
}

void stm_limit_stall(stm_tx_t *tx, stm_stall_t *stall, bool blocker_is_interrupted) {
    uint64_t now = stm_clock_us();
    if (!stall->has_begun) {
        *stall = (stm_stall_t){true, now, now};
    }
    if (!blocker_is_interrupted) {
        stall->uninterrupted_at = now;
    }
    int doublings = tx->blocker_losses - STM_LOSSES_BEFORE_PRIORITY;
    doublings = doublings < 0 ? 0 : doublings < MOST_DOUBLINGS ? doublings : MOST_DOUBLINGS;
    tx->overrules = now - stall->uninterrupted_at > HANDLER_GRACE_US ||
                    now - stall->began_at > (uint32_t)LONGEST_STALL_US << doublings;
}

// Handlers wait for nobody, so two of them could take a claim from each other for ever.
void stm_back_off(const stm_tx_t *tx) {
    if ((STM_CLAIMS_AT_ACCESS || STM_WRITES_IN_PLACE) && tx->rank == STM_RANK_STARVED_HANDLER) {
        unsigned log2 = tx->losses < LONGEST_BACK_OFF_LOG2 ? tx->losses : LONGEST_BACK_OFF_LOG2;
        // The clock breaks the symmetry.
        for (uint32_t pauses = (uint32_t)stm_clock_us() * 0x9e3779b1u >> (32 - log2); pauses--;) {
            stm_relax();
        }
    }
}
