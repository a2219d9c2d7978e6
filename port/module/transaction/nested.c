// Transactions within transactions.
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
