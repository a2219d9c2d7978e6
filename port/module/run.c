// Runs a body until it commits.
#include "run.h"
#include "py/cstack.h"

void stm_wait_turn(void) {
    mp_event_handle_nowait();
    stm_relax();
}

static void free_log(stm_tx_t *tx) {
    if (stm_log_has_grown(tx)) {
        m_del(stm_entry_t, tx->entries, 0);
        tx->entries = tx->inline_entries;
    }
}

void stm_tidy_up(stm_run_t *run) {
    free_log(&run->tx);
    stm_postponement_t postponement;
    stm_postpone_begin(&postponement, STM_POSTPONE_CANCEL);
    stm_run_deferred(run->deferred);
    stm_postpone_end();
}

// Whatever a body raises after it was told to stop is part of stopping. Ctrl-C and the like
// are not.
static bool is_users_exception(void *exception, stm_status_t status) {
    if (!exception || status == STM_OK) {
        return exception != NULL;
    }
    return exception != &mp_const_GeneratorExit_obj &&
           !mp_obj_exception_match(MP_OBJ_FROM_PTR(exception), MP_OBJ_FROM_PTR(&mp_type_Exception));
}

static void begin_attempt(stm_run_t *run) {
    stm_run_clear_attempt(run);
    while (stm_begin(&run->tx) != STM_OK) {
        stm_wait_turn();
    }
}

// Ends a failed attempt, and raises `exception` if it is the body's own. Otherwise returns
// STM_RETRY, or STM_CONFLICT with the next attempt begun.
static stm_status_t recover(stm_run_t *run, void *exception) {
    stm_status_t status = stm_abort(&run->tx);
    if (is_users_exception(exception, status)) {
        free_log(&run->tx);
        nlr_jump(exception);
    }
    if (status == STM_CONFLICT) {
        // A body with no loop in it would never notice Ctrl-C.
        mp_event_handle_nowait();
        stm_back_off(&run->tx);
        begin_attempt(run);
    }
    return status;
}

// Runs the body in an attempt that has begun. Returns its result once that has committed, or
// else MP_OBJ_NULL with what was raised, if anything.
static mp_obj_t attempt(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                        mp_call_fun_t body, stm_run_t *run, void **exception) {
    void **volatile caught = exception;
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        stm_thread()->current = NULL;
        *caught = nlr.ret_val;
        return MP_OBJ_NULL;
    }
    stm_thread()->current = &run->tx;
    mp_obj_t result = body(self, n_args, n_kw, args);
    stm_status_t status;
    while ((status = stm_commit(&run->tx)) == STM_BUSY) {
        stm_wait_turn();
    }
    nlr_pop();
    stm_thread()->current = NULL;
    if (status != STM_OK) {
        *exception = NULL;
        return MP_OBJ_NULL;
    }
    stm_run_finish(run);
    return result;
}

static mp_obj_t already_run(mp_obj_t result, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    return result;
}

mp_obj_t stm_commit_when_allowed(mp_obj_t result, stm_run_t *run, void **exception) {
    return attempt(result, 0, 0, NULL, already_run, run, exception);
}

mp_obj_t stm_run_until_retry(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                             mp_call_fun_t body, stm_run_t *run) {
    stm_tx_init(&run->tx);
    begin_attempt(run);
    mp_obj_t result;
    void *exception;
    do {
        result = attempt(self, n_args, n_kw, args, body, run, &exception);
    } while (!result && recover(run, exception) == STM_CONFLICT);
    return result;
}

mp_obj_t stm_run_on(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                    mp_call_fun_t body, stm_run_t *run, void *exception) {
    uint64_t waiting_since;
    mp_obj_t result;
    do {
        if (recover(run, exception) == STM_RETRY) {
            if (!run->waiting_since) {
                waiting_since = stm_clock_us();
                run->waiting_since = &waiting_since;
            }
            stm_sleep_until_changed(run);
            begin_attempt(run);
        }
    } while (!(result = attempt(self, n_args, n_kw, args, body, run, &exception)));
    run->waiting_since = NULL;
    return result;
}

static MP_NOINLINE mp_obj_t call_outermost(mp_obj_t self, size_t n_args, size_t n_kw,
                                           const mp_obj_t *args, mp_call_fun_t body) {
    stm_run_t run;
    void *exception;
    run.waiting_since = NULL;
    stm_tx_init(&run.tx);
    begin_attempt(&run);
    mp_obj_t result = attempt(self, n_args, n_kw, args, body, &run, &exception);
    return result ? result : stm_run_on(self, n_args, n_kw, args, body, &run, exception);
}

MP_NOINLINE mp_obj_t stm_call_nested(mp_obj_t self, size_t n_args, size_t n_kw,
                                     const mp_obj_t *args, mp_call_fun_t body) {
    mp_cstack_check();
    stm_tx_t *tx = stm_thread()->current;
    if (STM_LOAD(tx->status) != STM_OK) {
        stm_raise_restart();
    }
    stm_deferred_t *volatile deferred = stm_run_of(tx)->deferred;
    stm_scope_t scope;
    stm_scope_enter(tx, &scope);
    nlr_buf_t nlr;
    if (nlr_push(&nlr) == 0) {
        mp_obj_t result = body(self, n_args, n_kw, args);
        if (STM_LOAD(tx->status) != STM_OK) {
            stm_raise_restart(); // the body swallowed it
        }
        nlr_pop();
        stm_scope_leave(tx, &scope, false);
        return result;
    }
    tx = stm_thread()->current;
    stm_scope_leave(tx, &scope, true);
    stm_run_of(tx)->deferred = deferred;
    stm_status_t status = STM_LOAD(tx->status);
    if (is_users_exception(nlr.ret_val, status)) {
        nlr_jump(nlr.ret_val);
    }
    if (status == STM_CONFLICT) {
        stm_raise_restart();
    }
    return MP_OBJ_NULL;
}

mp_obj_t stm_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                  mp_call_fun_t body) {
    if (!stm_thread()->current) {
        stm_check_stack(mp_thread_get_state(), sizeof(stm_run_t));
        return call_outermost(self, n_args, n_kw, args, body);
    }
    mp_obj_t result = stm_call_nested(self, n_args, n_kw, args, body);
    if (!result) {
        stm_raise_restart();
    }
    return result;
}
