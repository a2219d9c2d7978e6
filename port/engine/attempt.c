// An attempt's beginning, and its end if it does not commit.
#include "begin.h"

#define TURNS_AFTER_CONFLICT (100)

bool STM_IN_RAM(stm_begin)(stm_tx_t *tx) {
    stm_clear_attempt(tx);
    stm_irq_t irq = stm_lock();
    bool begun = tx->losses < STM_LOSSES_BEFORE_PRIORITY || stm_take_rank(tx, irq);
    if (begun) {
        stm_go_live(tx);
    }
    stm_unlock(irq);
    return begun;
}

STM_INLINE void count_loss(stm_tx_t *tx) {
    stm_world.aborts++;
    tx->losses += tx->losses < UINT8_MAX;
    if (tx->losses > stm_world.most_losses) {
        stm_world.most_losses = tx->losses;
    }
    stm_bits_t involved = tx->log.read_bits | tx->log.write_bits;
    STM_STORE(stm_world.hot, involved | stm_world.last_conflict);
    STM_STORE(stm_world.heat, TURNS_AFTER_CONFLICT);
    stm_world.last_conflict = involved;
}

bool STM_IN_RAM(stm_abort)(stm_tx_t *tx, stm_waiter_t *to_sleep) {
    STM_ASSERT(!tx->scope && (!to_sleep || to_sleep->tx == tx));
    stm_irq_t irq = stm_lock();
    bool lost = tx->doomed && !to_sleep;
    if (lost) {
        count_loss(tx);
    } else {
        tx->losses = 0;
    }
    if (STM_WRITES_IN_PLACE && !tx->doomed) {
        stm_undo_writes(tx);
    }
    STM_ASSERT(stm_world.ranked >= (tx->rank != STM_RANK_PLAIN));
    stm_world.ranked -= tx->rank != STM_RANK_PLAIN;
    tx->overrules = false;
    stm_leave_live(tx);
    // In the same hold, so that no commit finds the transaction on neither list.
    bool wake = to_sleep && stm_join_line(to_sleep);
    stm_unlock(irq);
    if (wake) {
        stm_wake_all();
    }
    return lost;
}
