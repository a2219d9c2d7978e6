// The attempt loop. recovery.c has all that it does when an attempt does not simply commit.
#include "run.h"

#include "../../engine/begin.h"

static MP_NOINLINE void finish(stm_run_t *run) {
    stm_deferred_t *deferred = run->deferred;
    stm_end_run(run);
    if (deferred) {
        stm_run_deferred(deferred);
    }
}

STM_HOT mp_obj_t STM_IN_RAM(stm_run)(stm_run_t *run, stm_body_t *body) {
    stm_tx_t *tx = &run->tx;
    stm_tx_t *interrupted = tx->thread->current;
    stm_clear_attempt(tx);
    stm_irq_t irq = stm_lock_inline();
    stm_go_live(tx);
    stm_unlock_inline(irq);
    mp_obj_t result;
    do {
        run->was_stopped = false;
        run->deferred = NULL;
        run->timeout_ms = STM_FOREVER;
        tx->interruption = NULL;
        STM_STORE(tx->thread->current, tx);
        result = body->invoke(body);
        STM_STORE(tx->thread->current, interrupted);
    } while (STM_UNLIKELY(!result || run->doubts || !stm_commit(tx)) &&
             !(result = stm_go_on(run, body, result)));
    if (STM_UNLIKELY(run->has_gone_on || run->deferred || tx->log.annex) &&
        result != STM_PARKED(run)) {
        finish(run);
    }
    return result;
}

mp_obj_t stm_invoke_catching(stm_body_t *body) {
    stm_body_t *volatile kept = body;
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        kept->exception = nlr.ret_val;
        return MP_OBJ_NULL;
    }
    mp_obj_t result = body->call(body->self, body->n_args, body->n_kw, body->args);
    nlr_pop();
    return result;
}

static MP_NOINLINE mp_obj_t run_outermost(stm_body_t *body) {
    stm_run_t run;
    stm_run_init(&run, stm_thread());
    return stm_run(&run, body);
}

mp_obj_t stm_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                  mp_call_fun_t call) {
    stm_body_t body = stm_body(self, n_args, n_kw, args, call);
    stm_tx_t *tx = stm_current();
    if (tx) {
        return stm_run_nested(tx, &body);
    }
    stm_check_stack(mp_thread_get_state(), sizeof(stm_run_t));
    return run_outermost(&body);
}
