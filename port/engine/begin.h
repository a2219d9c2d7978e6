// The two halves of stm_begin(), for callers that cannot afford a call or a second hold of the
// lock. They are all that a first attempt needs.
#ifndef STM_BEGIN_H
#define STM_BEGIN_H

#include "strategy.h"

STM_INLINE void stm_clear_attempt(stm_tx_t *tx) {
    tx->doomed = tx->retrying = tx->had_turn = false;
    tx->rank = STM_RANK_PLAIN;
    tx->stalls = 0;
    tx->scope = NULL;
    stm_log_clear(&tx->log);
}

// Needs the lock. From here on, every committer looks at what this transaction has read.
STM_INLINE void stm_go_live(stm_tx_t *tx) {
    STM_ASSERT(stm_world.live != tx);
    tx->dirty = versioning_unsettled(tx);
    tx->next = stm_world.live;
    stm_world.live = tx;
}

#endif // STM_BEGIN_H
