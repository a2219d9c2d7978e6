// retry(), its timeout, and the sleep that follows it.
#include "module.h"

#define LONGEST_SLEEP_MS (60000)

mp_uint_t stm_parse_timeout(mp_obj_t timeout_ms) {
    if (timeout_ms == mp_const_none) {
        return STM_FOREVER;
    }
    mp_int_t milliseconds = mp_obj_get_int(timeout_ms);
    if (milliseconds < 0) {
        stm_raise(&mp_type_ValueError, "timeout_ms must be 0 or more, or None to wait for ever");
    }
    return (mp_uint_t)milliseconds;
}

// Rounds up, so that a timeout is never early. The clock has 64 bits and does not wrap.
mp_uint_t stm_time_left_ms(uint64_t waiting_since, mp_uint_t timeout_ms) {
    if (timeout_ms == STM_FOREVER) {
        return STM_FOREVER;
    }
    uint64_t waited_ms = (stm_clock_us() - waiting_since) / 1000;
    return waited_ms < timeout_ms ? timeout_ms - (mp_uint_t)waited_ms : 0;
}

void stm_retry(mp_uint_t timeout_ms) {
    stm_tx_t *tx = stm_require_transaction(
        "retry() outside a transaction: call it in an @stm.atomic function");
    stm_run_t *run = stm_run_of(tx);
    if (!(run->waiting_since ? stm_time_left_ms(*run->waiting_since, timeout_ms) : timeout_ms)) {
        stm_raise_timeout();
    }
    run->timeout_ms = MIN(run->timeout_ms, timeout_ms);
    stm_set_retrying(tx, true);
    stm_raise_restart();
}

static mp_obj_t retry(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_timeout_ms, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_NONE}}};
    mp_arg_val_t timeout_ms;
    mp_arg_parse_all(n_args, args, keywords, 1, allowed, &timeout_ms);
    stm_retry(stm_parse_timeout(timeout_ms.u_obj));
}
MP_DEFINE_CONST_FUN_OBJ_KW(stm_retry_obj, 0, retry);

void stm_check_can_wake(const stm_run_t *run) {
    if (!run->tx.reads && run->timeout_ms == STM_FOREVER) {
        stm_raise(&stm_type_TransactionError,
                  "retry() would never wake: read a variable first, or give a timeout");
    }
}

void stm_sleep_until_changed(const stm_run_t *run) {
    stm_check_can_wake(run);
    if (stm_thread()->handler_depth || stm_runtime_is_masked()) {
        stm_raise(&stm_type_TransactionError,
                  "can't sleep in a handler or with interrupts off: use try_get(), try_put(), "
                  "or_else() or a timeout of 0");
    }
    // A body that is woken again and again without sleeping must still let callbacks run.
    mp_event_handle_nowait();
    const stm_tx_t *tx = &run->tx;
    for (bool slept = false; !stm_watch(tx->entries, tx->end, tx->reads); slept = true) {
        mp_uint_t left_ms = stm_time_left_ms(*run->waiting_since, run->timeout_ms);
        if (left_ms == 0) {
            break;
        }
        if (!slept) {
            stm_count_wait();
        }
        stm_runtime_sleep(left_ms == STM_FOREVER ? left_ms : MIN(left_ms, LONGEST_SLEEP_MS));
    }
}
