// after_commit().
#include "run.h"

static mp_obj_t after_commit(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    stm_tx_t *tx = stm_current();
    if (!tx) {
        stm_raise(&stm_type_TransactionError,
                  "after_commit() outside a transaction: call it in an @stm.atomic function");
    }
    if (!stm_is_plain_function(args[0])) {
        stm_raise(&mp_type_TypeError, "pass after_commit() a plain function, then its arguments: "
                                      "a generator or async def would not run");
    }
    // The keywords follow the positional arguments in `args`.
    size_t n_items = n_args + 2 * keywords->used;
    stm_deferred_t *call = m_new_obj_var(stm_deferred_t, items, mp_obj_t, n_items);
    call->next = stm_run_of(tx)->deferred;
    call->n_args = n_args - 1;
    call->n_kw = keywords->used;
    for (size_t i = 0; i < n_items; i++) {
        call->items[i] = args[i];
        stm_keep((stm_word_t)args[i]);
    }
    stm_run_of(tx)->deferred = call;
    stm_keep((stm_word_t)call);
    stm_keep((stm_word_t)call->next);
    return mp_const_none;
}
MP_DEFINE_CONST_FUN_OBJ_KW(stm_after_commit_obj, 1, after_commit);

static stm_deferred_t *reversed(stm_deferred_t *calls) {
    stm_deferred_t *turned = NULL;
    while (calls) {
        stm_deferred_t *call = calls;
        calls = call->next;
        call->next = turned;
        turned = call;
        stm_keep((stm_word_t)call);
        stm_keep((stm_word_t)calls);
    }
    return turned;
}

// Ctrl-C outranks other ways to end, and they outrank errors.
static int urgency(void *exception) {
    return !stm_exception_is(exception, &mp_type_Exception) +
           stm_exception_is(exception, &mp_type_KeyboardInterrupt);
}

void stm_run_deferred(stm_deferred_t *newest_first) {
    void *to_raise = NULL;
    stm_postponement_t postponement;
    stm_postpone_begin(&postponement, STM_POSTPONE_CANCEL);
    for (stm_deferred_t *call = reversed(newest_first); call; call = call->next) {
        stm_keep((stm_word_t)call);
        stm_body_t body = stm_body(call->items[0], call->n_args, call->n_kw, call->items + 1,
                                   mp_call_function_n_kw);
        if (!stm_invoke_catching(&body) &&
            (!to_raise || urgency(body.exception) > urgency(to_raise))) {
            to_raise = body.exception;
        }
    }
    stm_postpone_end();
    if (to_raise) {
        nlr_jump(to_raise);
    }
}
