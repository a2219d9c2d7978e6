// One call of an outermost transaction, over all its attempts.
#ifndef STM_RUN_H
#define STM_RUN_H

#include "transaction.h"

// Something to call, as often as it takes.
typedef struct _stm_body_t {
    // Gives the result, or MP_OBJ_NULL having set `exception`.
    mp_obj_t (*invoke)(struct _stm_body_t *);
    mp_obj_t self;
    const mp_obj_t *args;
    void *exception;
    mp_state_thread_t *state; // for stm_invoke_planned()
    // For stm_invoke_catching().
    mp_call_fun_t call;
    size_t n_args;
    size_t n_kw;
} stm_body_t;

// A call that after_commit() has put off.
typedef struct _stm_deferred_t {
    struct _stm_deferred_t *next;
    size_t n_args;
    size_t n_kw;
    mp_obj_t items[]; // the function, then its arguments
} stm_deferred_t;

enum {
    STM_DOUBT_SHAKE = 1,  // it is to be thrown away
    STM_DOUBT_BEHIND = 2, // an older waiter has yet to run
};

// It lives on the C stack, or in an asyncio waiter.
typedef struct _stm_run_t {
    uint8_t doubts;   // reasons why an attempt may not simply commit
    bool has_gone_on; // past a first attempt, so there is something to tidy up
    bool has_waited;
    bool parks; // instead of sleeping
    // Of this attempt.
    bool was_stopped;         // the body has been told that the attempt is over
    uint8_t awaited;          // an stm_awaited_t
    uint16_t chunk_bytes;     // of the log's last chunk
    stm_deferred_t *deferred; // newest first
    mp_uint_t timeout_ms;     // the shortest that a retry() asked for
    stm_tx_t tx;
    // Once it has waited.
    stm_waiter_t waiter;
    uint64_t waiting_since;
    uint64_t held_back_since; // for an older waiter, or 0
} stm_run_t;

// What a run that parks gives when its body has asked to wait.
#define STM_PARKED(run) MP_OBJ_FROM_PTR(run)

// run.c
mp_obj_t stm_run(stm_run_t *run, stm_body_t *body);
mp_obj_t stm_invoke_catching(stm_body_t *body);

// recovery.c. For an attempt that did not commit at once, with its body's `result`. Gives that if
// it has now committed, or STM_PARKED(), or MP_OBJ_NULL with the next attempt begun.
mp_obj_t stm_go_on(stm_run_t *run, stm_body_t *body, mp_obj_t result);
// Gives back all that a run holds, once it has no attempt under way.
void stm_end_run(stm_run_t *run);
void stm_release_log(stm_tx_t *tx);
// Whether an exception that leaves a body is more than a part of its being stopped.
bool stm_is_users_exception(const stm_run_t *run, void *exception);
STM_NORETURN void stm_raise_restart(stm_tx_t *tx);

// nested.c. The first gives MP_OBJ_NULL if the body retried, leaving the transaction in that state.
mp_obj_t stm_try_nested(stm_tx_t *tx, stm_body_t *body);
mp_obj_t stm_run_nested(stm_tx_t *tx, stm_body_t *body);

// starving.c
void stm_wait_turn(stm_tx_t *tx, stm_stall_t *stall);
void stm_help_starving(stm_run_t *run);

// retry.c
void stm_prepare_to_wait(stm_run_t *run);
void stm_sleep_until_changed(stm_run_t *run);
bool stm_may_run_again(stm_run_t *run);
void stm_hold_back(stm_run_t *run);
mp_uint_t stm_time_left_ms(const stm_run_t *run, mp_uint_t timeout_ms);

// deferred.c
void stm_run_deferred(stm_deferred_t *newest_first);

STM_INLINE void stm_run_init(stm_run_t *run, stm_thread_t *thread) {
    run->doubts = stm_session.shake ? STM_DOUBT_SHAKE : 0;
    run->has_gone_on = run->has_waited = run->parks = false;
    stm_tx_init(&run->tx, thread);
}

STM_INLINE stm_run_t *stm_run_of(stm_tx_t *tx) {
    return (stm_run_t *)((char *)tx - offsetof(stm_run_t, tx));
}

STM_INLINE stm_body_t stm_body(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                               mp_call_fun_t call) {
    return (stm_body_t){stm_invoke_catching, self, args, NULL, NULL, call, n_args, n_kw};
}

// A run is larger than the margin that MicroPython leaves beyond its stack limit.
STM_INLINE void stm_check_stack(const mp_state_thread_t *state, size_t bytes) {
#if MICROPY_STACK_CHECK
    char here;
    if (STM_UNLIKELY((size_t)(state->stack_top - &here) + bytes >= state->stack_limit)) {
        mp_raise_recursion_depth();
    }
#endif
}

#endif // STM_RUN_H
