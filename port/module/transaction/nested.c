// Transactions within transactions, and or_else().
#include "run.h"

MP_NOINLINE mp_obj_t stm_try_nested(stm_tx_t *tx, stm_body_t *body) {
    stm_run_t *run = stm_run_of(tx);
    stm_check_stack(mp_thread_get_state(), 0);
    if (run->was_stopped) {
        stm_raise_restart(tx);
    }
    stm_deferred_t *deferred = run->deferred;
    stm_scope_t scope;
    stm_scope_enter(tx, &scope);
    mp_obj_t result = body->invoke(body);
    bool stands = result && !run->was_stopped; // the body may have swallowed its restart
    stm_scope_leave(tx, !stands);
    if (stands) {
        return result;
    }
    run->deferred = deferred;
    if (!result && stm_is_users_exception(run, body->exception)) {
        nlr_jump(body->exception);
    }
    if (!tx->retrying) {
        stm_raise_restart(tx);
    }
    return MP_OBJ_NULL;
}

mp_obj_t stm_run_nested(stm_tx_t *tx, stm_body_t *body) {
    mp_obj_t result = stm_try_nested(tx, body);
    if (!result) {
        stm_raise_restart(tx);
    }
    return result;
}

static mp_obj_t or_else_body(mp_obj_t unused, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    stm_tx_t *tx = stm_current();
    stm_run_t *run = stm_run_of(tx);
    for (size_t i = 0; i < n_args; i++) {
        mp_obj_t result;
        if (mp_obj_is_exact_type(args[i], &stm_type_getter)) {
            result = stm_get_unless_it_would_wait(args[i]);
            run->awaited = STM_AWAITS_ITEM;
        } else {
            stm_body_t branch = stm_body(args[i], 0, 0, NULL, stm_call_function);
            result = stm_try_nested(tx, &branch);
        }
        if (result) {
            return result;
        }
        tx->retrying = run->was_stopped = false;
    }
    // The branches have left their timeouts in the run.
    stm_retry(STM_FOREVER, run->awaited);
}

static mp_obj_t or_else(size_t n_args, const mp_obj_t *args) {
    for (size_t i = 0; i < n_args; i++) {
        if (!mp_obj_is_exact_type(args[i], &stm_type_getter)) {
            stm_check_body(args[i]);
        }
    }
    return stm_join(MP_OBJ_NULL, n_args, args, or_else_body);
}
MP_DEFINE_CONST_FUN_OBJ_VAR(stm_or_else_obj, 1, or_else);
