// or_else(). It is among the types because it takes a queue's `get` as a branch without nesting.
#include "../transaction/run.h"
#include "names.h"
#include "queue.h"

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
