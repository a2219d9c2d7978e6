// The state that all transactions share, and the helpers that the engine's files share.
#ifndef STM_WORLD_H
#define STM_WORLD_H

#include "stm.h"

// Written only under the lock, but for the three fields of turns.c.
typedef struct _stm_world_t {
    uint8_t collecting; // a collector is marking: see barrier.h
    uint8_t heat;       // turns left until `hot` is forgotten
    uint16_t ranked;    // live transactions above STM_RANK_PLAIN
    stm_tx_t *live;
    stm_tx_t *turn; // who is working on the hot variables
    stm_bits_t hot; // the variables of the last two conflicts
    stm_bits_t last_conflict;
    stm_bits_t watched; // variables that a sleeper has read, and perhaps more
    stm_waiter_t *line; // oldest first
    uint8_t most_losses;
    uint32_t commits;
    uint32_t commit_wraps;
    uint64_t commits_before_reset;
    uint64_t aborts;
    uint64_t waits;
} stm_world_t;

extern stm_world_t stm_world;

// What one transaction holds of a variable that would stand in another's way.
typedef enum {
    STM_CLAIM_WRITE,
    STM_CLAIM_ANY,
} stm_claim_t;

// All of these need the lock.
// conflict.c
const stm_write_t *stm_find_conflict(const stm_log_t *reader, const stm_write_t *writes);
void stm_doom(stm_tx_t *tx, stm_word_t cause);
void stm_undo_writes(stm_tx_t *tx);
bool stm_contend(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_claim_t claim, stm_irq_t irq);
// priority.c
bool stm_take_rank(stm_tx_t *tx, stm_irq_t irq);
bool stm_yield_to_ranked(stm_tx_t *tx, stm_irq_t irq);
// waiters.c. Both return whether to call stm_wake_all().
bool stm_wake_readers(const stm_write_t *writes, stm_bits_t bits);
bool stm_join_line(stm_waiter_t *waiter);
// access.c. With boxed variables, `*out` and `value` are the addresses of the caller's data.
bool stm_read_locked(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_word_t *out,
                     stm_irq_t irq);
bool stm_write_locked(stm_tx_t *tx, stm_write_t *write, stm_word_t value, stm_irq_t irq);
// Copies a word, or the data that boxed words point to.
void stm_move(const stm_tx_t *tx, const stm_var_t *var, stm_word_t *to, stm_word_t from);

// These must run outside it.
void stm_take_turn(stm_tx_t *tx);
void stm_keep_write(const stm_write_t *write);
bool stm_scope_save(stm_tx_t *tx, stm_write_t *write);

STM_INLINE bool stm_refuse(stm_tx_t *tx, stm_obstacle_t obstacle) {
    tx->obstacle = (uint8_t)obstacle;
    return false;
}

// Needs the lock.
STM_INLINE bool stm_wait_for(stm_tx_t *tx, const stm_tx_t *blocker) {
    tx->stalls += tx->stalls < STM_PATIENCE;
    tx->blocker_losses = blocker->losses;
    tx->blocker_is_interrupted = STM_LOAD(blocker->thread->handler_depth) != 0;
    return stm_refuse(tx, STM_BUSY);
}

// Handlers, and code that has masked interrupts, could deadlock if they waited for a body.
STM_INLINE bool stm_cannot_wait(const stm_tx_t *tx, stm_irq_t irq) {
    return tx->overrules || tx->thread->handler_depth || stm_was_masked(irq);
}

STM_INLINE bool stm_is_boxed(const stm_tx_t *tx) {
#if STM_BOXED
    return tx && tx->box_next;
#else
    (void)tx;
    return false;
#endif
}

// Needs the lock. A transaction that is doomed has undone its writes, and holds nothing.
STM_INLINE bool stm_is_rival(const stm_tx_t *other, const stm_tx_t *tx) {
    return other != tx && !other->doomed;
}

STM_INLINE bool stm_must_take_turn(const stm_tx_t *tx, stm_bits_t bit) {
    return STM_UNLIKELY(STM_LOAD(stm_world.hot) & bit) && !tx->had_turn;
}

STM_INLINE void stm_wait_if_hot(stm_tx_t *tx, stm_bits_t bit) {
    if (stm_must_take_turn(tx, bit)) {
        stm_take_turn(tx);
    }
}

// Needs the lock. Call it before looking at others' logs: see commit.c.
STM_INLINE void stm_warn_others(stm_bits_t bits) {
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        STM_STORE(other->dirty, other->dirty | bits);
    }
    stm_fence();
}

// Whether what was loaded without the lock, after noting it in the log, cannot be relied on.
STM_INLINE bool stm_is_in_doubt(const stm_tx_t *tx, stm_bits_t bit) {
    return STM_UNLIKELY((STM_LOAD(tx->dirty) & bit) | STM_LOAD(tx->doomed) | tx->retrying);
}

// Needs the lock. Takes the transaction off the list.
STM_INLINE void stm_leave_live(const stm_tx_t *tx) {
    if (STM_UNLIKELY(tx->had_turn) && STM_LOAD(stm_world.turn) == tx) {
        STM_STORE(stm_world.turn, NULL);
    }
    stm_tx_t **link = &stm_world.live;
    while (*link != tx) {
        STM_ASSERT(*link);
        link = &(*link)->next;
    }
    *link = tx->next;
}

// Plain reads that are made between two equal answers have seen one state.
STM_INLINE uint32_t stm_commit_count(void) {
    return STM_LOAD(stm_world.commits);
}

#endif // STM_WORLD_H
