// The STM engine. docs/design.md explains the algorithm.
//
// It never blocks and never allocates: where it would have to, a call fails with the obstacle
// STM_BUSY or STM_FULL, and the caller waits or finds memory and calls again.
#ifndef STM_ENGINE_H
#define STM_ENGINE_H

#include "log.h"

// Whether transactions on data of any size (the C interface) are compiled in.
#ifndef STM_BOXED
#define STM_BOXED (0)
#endif

#define STM_LOSSES_BEFORE_PRIORITY (3)
#define STM_ALL_BITS (~(stm_bits_t)0)

typedef enum {
    STM_STOPPED, // the attempt is doomed or has asked to wait, and may only unwind
    STM_BUSY,    // another transaction goes first
    STM_FULL,    // the log needs stm_log_add_chunk()
} stm_obstacle_t;

typedef enum {
    STM_RANK_PLAIN,
    STM_RANK_STARVED_THREAD, // one at a time
    STM_RANK_STARVED_HANDLER,
} stm_rank_t;

// A variable whose `value` is the address of its data.
typedef struct _stm_boxed_var_t {
    stm_var_t var;
    size_t size;
} stm_boxed_var_t;

// Other threads look at a live transaction only under the lock.
typedef struct _stm_tx_t {
    uint8_t doomed;    // another transaction has changed what this one read, or taken its claim
    uint8_t retrying;  // the body has asked to wait
    uint8_t rank;      // an stm_rank_t
    uint8_t stalls;    // how often in a row it has been told STM_BUSY
    uint8_t had_turn;  // at the hot variables
    uint8_t overrules; // it has stopped waiting for others
    uint8_t losses;    // attempts lost in a row
    uint8_t obstacle;  // an stm_obstacle_t: why the last call failed
    // About the transaction that last made this one wait.
    uint8_t blocker_losses;
    uint8_t blocker_is_interrupted;
    uint16_t level;   // the exception number that it runs at
    stm_bits_t dirty; // variables that others have been changing since this one last looked
    struct _stm_tx_t *next;
    stm_thread_t *thread;
    struct _stm_scope_t *scope; // the innermost nested one, or NULL
    stm_word_t cause;           // once doomed: the owner of the variable to blame
    void *interruption;         // for the caller's use
#if STM_BOXED
    uint8_t *box_next; // NULL in a transaction on words
    uint8_t *box_end;
#endif
    stm_log_t log;
} stm_tx_t;

// A nested transaction.
typedef struct _stm_scope_t {
    struct _stm_scope_t *outer;
    size_t depth;
    struct _stm_undo_t *undos;
    size_t n_pending;
    stm_word_t pending[STM_FIRST_RECORDS];
} stm_scope_t;

typedef enum {
    STM_ASLEEP,
    STM_AWAKE,       // and those who came later let it go first
    STM_PASSED_OVER, // awake, but it took too long
} stm_waiter_state_t;

// A transaction's place in line, from its first wait until it ends.
typedef struct _stm_waiter_t {
    struct _stm_waiter_t *next;
    stm_tx_t *tx;
    const stm_var_t *woken_by; // NULL if its time ran out
    int bell;                  // for stm_ring() when it is woken
    uint8_t state;             // an stm_waiter_state_t
} stm_waiter_t;

// How long one call has been told STM_BUSY. Start with zeros.
typedef struct _stm_stall_t {
    bool has_begun;
    uint64_t began_at;
    uint64_t uninterrupted_at;
} stm_stall_t;

typedef struct _stm_change_t {
    stm_write_t write;
    stm_word_t expected;
} stm_change_t;

typedef struct _stm_stats_t {
    uint64_t commits;
    uint64_t aborts;
    uint64_t waits;
    uint64_t max_attempts;
} stm_stats_t;

// attempt.c. Only a transaction that has lost before can fail to begin.
bool stm_begin(stm_tx_t *tx);
// Ends an attempt that did not commit. Returns whether that counts as losing a conflict.
bool stm_abort(stm_tx_t *tx, stm_waiter_t *to_sleep);

// commit.c
bool stm_commit(stm_tx_t *tx);
// A whole transaction for a caller that worked out its writes from unguarded loads: commits
// them if every variable still has the expected value. It may also decline for no reason.
bool stm_try_replace(stm_change_t *changes, const stm_change_t *end);

// access.c. A read gives 0 if it fails. With STM_COVERED for an owner it leaves no record, which
// is safe if whoever writes `var` also writes something that this attempt has read.
#define STM_COVERED (0)
stm_word_t stm_read(stm_tx_t *tx, stm_var_t *var, stm_word_t owner);
// If it fails, `vars`, `count` and `out` say what is left to do.
bool stm_read_all(stm_tx_t *tx, stm_var_t **vars, size_t *count, stm_word_t owner,
                  stm_word_t **out);
bool stm_write(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_word_t value);
stm_word_t stm_peek(stm_var_t *var);

// priority.c. Call it each time round a wait for STM_BUSY to pass. It ends waits that could last
// for ever, by letting the transaction overrule the other.
void stm_limit_stall(stm_tx_t *tx, stm_stall_t *stall, bool blocker_is_interrupted);
void stm_back_off(const stm_tx_t *tx);

// scope.c
void stm_scope_enter(stm_tx_t *tx, stm_scope_t *scope);
void stm_scope_leave(stm_tx_t *tx, bool undo);

// waiters.c. stm_abort() puts a waiter in line, or back to sleep in the place that it has.
void stm_stop_sleeping(stm_waiter_t *waiter);
// Whether no older waiter that was woken for the same reason has yet to run. One on the thread
// `passing`, or any if `out_of_patience`, is passed over instead.
bool stm_is_waiters_turn(stm_waiter_t *waiter, const stm_thread_t *passing, bool out_of_patience);
void stm_leave_line(stm_waiter_t *waiter);

// world.c
void stm_get_stats(stm_stats_t *stats, bool reset);
// Adds 1 under the lock, up to the limit.
void stm_count(uint16_t *counter);
// Forgets every transaction. No other thread may be running.
void stm_reset(void);

STM_INLINE void stm_tx_init(stm_tx_t *tx, stm_thread_t *thread) {
    tx->losses = 0;
    tx->overrules = false;
    tx->level = (uint16_t)stm_exception_number();
    tx->thread = thread;
#if STM_BOXED
    tx->box_next = NULL;
#endif
}

// The transaction that this code is in. An interrupt handler is not in the one that it interrupted.
STM_INLINE stm_tx_t *stm_current_of(const stm_thread_t *thread) {
    stm_tx_t *tx = thread->current;
    return tx && tx->level == stm_exception_number() ? tx : NULL;
}

STM_INLINE stm_tx_t *stm_current(void) {
    return stm_current_of(stm_thread());
}

STM_INLINE bool stm_is_stopped(const stm_tx_t *tx) {
    return STM_LOAD(tx->doomed) | tx->retrying;
}

STM_INLINE bool stm_is_asleep(const stm_waiter_t *waiter) {
    return STM_LOAD(waiter->state) == STM_ASLEEP;
}

#endif // STM_ENGINE_H
