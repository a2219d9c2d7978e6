// From an attempt that did not simply commit to the next one, or to an exception.
#include "owners.h"
#include "run.h"

typedef struct {
    nlr_jump_callback_node_t on_exception;
    stm_run_t *run;
    bool is_live;
} guard_t;

// The one exception to which the VM adds no traceback, so unwinding with it allocates nothing.
// It is only the vehicle: the run knows that, and why, the attempt is over.
void stm_raise_restart(stm_tx_t *tx) {
    stm_run_of(tx)->was_stopped = true;
    nlr_raise(MP_OBJ_FROM_PTR(&mp_const_GeneratorExit_obj));
}

// Whatever a body raises after it was told to stop is part of stopping. Ctrl-C and the like are
// not. Until it is told, all that it has seen is consistent, so an error is a real one.
bool stm_is_users_exception(const stm_run_t *run, void *exception) {
    return !run->was_stopped || (exception != &mp_const_GeneratorExit_obj &&
                                 !stm_exception_is(exception, &mp_type_Exception));
}

void stm_release_log(stm_tx_t *tx) {
    while (tx->log.annex) {
        // A collection must not free it first: it finds it on the stack, or is told of it.
        void *volatile chunk = tx->log.annex->newest_chunk;
        stm_keep((stm_word_t)chunk);
        stm_log_take_chunk(&tx->log);
        m_del(char, chunk, 0);
    }
}

void stm_end_run(stm_run_t *run) {
    if (run->has_waited) {
        stm_leave_line(&run->waiter);
        stm_runtime_close_bell(run->waiter.bell);
        if (!run->parks) {
            stm_runtime_stop_alarm();
        }
        run->has_waited = false;
    }
    stm_let_callbacks_run(run);
    stm_release_log(&run->tx);
}

static void give_up(void *guard_in) {
    guard_t *guard = guard_in;
    if (guard->is_live) {
        stm_abort(&guard->run->tx, NULL);
    }
    stm_end_run(guard->run);
}

static bool commit_when_allowed(stm_tx_t *tx) {
    for (stm_stall_t stall = {0}; tx->obstacle == STM_BUSY;) {
        stm_wait_turn(tx, &stall);
        if (stm_commit(tx)) {
            return true;
        }
    }
    return false;
}

static bool would_pass_an_older_waiter(stm_run_t *run) {
    return run->doubts & STM_DOUBT_BEHIND && !stm_is_stopped(&run->tx) && run->tx.log.write_bits &&
           !stm_may_run_again(run);
}

static bool commit_after_all(stm_run_t *run) {
    if (run->doubts & STM_DOUBT_SHAKE) {
        return false;
    }
    // Without doubts, the attempt loop has tried once already.
    return (run->doubts && stm_commit(&run->tx)) || commit_when_allowed(&run->tx);
}

static void raise_what_must_be_seen(const stm_run_t *run, void *exception) {
    if (exception && stm_is_users_exception(run, exception) &&
        !(run->doubts & STM_DOUBT_SHAKE && stm_exception_is(exception, &mp_type_Exception))) {
        nlr_jump(exception);
    }
    if (run->tx.interruption) {
        nlr_jump(run->tx.interruption);
    }
}

static void abort_attempt(guard_t *guard) {
    stm_run_t *run = guard->run;
    stm_tx_t *tx = &run->tx;
    run->doubts &= ~STM_DOUBT_SHAKE;
    if (tx->retrying) {
        stm_prepare_to_wait(run);
    }
    guard->is_live = false;
    if (stm_abort(tx, tx->retrying ? &run->waiter : NULL)) {
        stm_blame(tx->cause);
    }
}

// A body with no loop in it would never notice Ctrl-C, or let a callback run.
static void serve_events(stm_run_t *run) {
    stm_let_callbacks_run(run);
    if (!run->parks || !run->tx.retrying) {
        mp_event_handle_nowait();
    }
}

// Returns whether the attempt has committed after all. If not, it is over.
static MP_NOINLINE bool end_attempt(guard_t *guard, stm_body_t *body, mp_obj_t result) {
    stm_run_t *run = guard->run;
    bool holds_back = result && would_pass_an_older_waiter(run);
    if (result && !holds_back && commit_after_all(run)) {
        return true;
    }
    raise_what_must_be_seen(run, result ? NULL : body->exception);
    abort_attempt(guard);
    serve_events(run);
    if (holds_back) {
        stm_hold_back(run);
        run->doubts = 0;
    }
    if (run->tx.losses) {
        stm_help_starving(run);
    }
    return false;
}

static MP_NOINLINE void begin_when_allowed(stm_tx_t *tx) {
    stm_stall_t stall = {0};
    do {
        stm_wait_turn(tx, &stall);
    } while (!stm_begin(tx));
}

// In RAM, with the rest of the way from a wake-up to the body.
mp_obj_t STM_IN_RAM(stm_go_on)(stm_run_t *run, stm_body_t *body, mp_obj_t result) {
    guard_t guard = {.run = run, .is_live = true};
    nlr_push_jump_callback(&guard.on_exception, give_up);
    nlr_jump_callback_node_t **guards = &MP_STATE_THREAD(nlr_jump_callback_top);
    run->has_gone_on = true;
    stm_tx_t *tx = &run->tx;
    if (end_attempt(&guard, body, result)) {
        // The result stands.
    } else if (tx->retrying && run->parks) {
        result = STM_PARKED(run);
    } else {
        if (tx->retrying) {
            stm_sleep_until_changed(run);
        }
        if (tx->log.annex) {
            stm_release_log(tx);
        }
        if (!stm_begin(tx)) {
            begin_when_allowed(tx);
        }
        result = MP_OBJ_NULL;
    }
    *guards = guard.on_exception.prev; // nlr_pop_jump_callback() is in flash
    return result;
}
