// retry(), wait_until(), their timeouts, and the sleep that follows.
#include "run.h"

#define LONGEST_SLEEP_MS (60000)
// An older waiter may be a task whose event loop is busy, or has ended.
#define LONGEST_HOLDING_BACK_US (100000)

// Rounds up, so that a timeout is never early. The clock has 64 bits and does not wrap.
mp_uint_t stm_time_left_ms(const stm_run_t *run, mp_uint_t timeout_ms) {
    if (timeout_ms == STM_FOREVER || !run->has_waited) {
        return timeout_ms;
    }
    uint64_t waited_ms = (stm_clock_us() - run->waiting_since) / 1000;
    return waited_ms < timeout_ms ? timeout_ms - (mp_uint_t)waited_ms : 0;
}

void stm_retry(mp_uint_t timeout_ms, stm_awaited_t awaited) {
    stm_tx_t *tx = stm_current();
    if (!tx) {
        stm_raise(&stm_type_TransactionError,
                  "retry() outside a transaction: call it in an @stm.atomic function");
    }
    stm_run_t *run = stm_run_of(tx);
    if (!run->was_stopped) {
        if (!stm_time_left_ms(run, timeout_ms)) {
            stm_raise_timeout(awaited);
        }
        run->timeout_ms = MIN(run->timeout_ms, timeout_ms);
        run->awaited = (uint8_t)awaited;
        tx->retrying = true;
    }
    stm_raise_restart(tx);
}

static mp_obj_t retry(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    mp_obj_t timeout_ms = stm_optional(MP_QSTR_timeout_ms, 0, n_args, args, keywords);
    stm_retry(stm_parse_timeout(timeout_ms), STM_AWAITS_CHANGE);
}
MP_DEFINE_CONST_FUN_OBJ_KW(stm_retry_obj, 0, retry);

static mp_obj_t wait_until_body(mp_obj_t condition, size_t n_args, size_t n_kw,
                                const mp_obj_t *timeout_ms) {
    mp_obj_t result = stm_call_function(condition, 0, 0, NULL);
    if (!mp_obj_is_true(result)) {
        stm_retry(stm_parse_timeout(*timeout_ms), STM_AWAITS_CONDITION);
    }
    return result;
}

static mp_obj_t wait_until(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    static const mp_arg_t allowed[] = {
        {MP_QSTR_condition, MP_ARG_OBJ | MP_ARG_REQUIRED, {.u_rom_obj = MP_ROM_NONE}},
        {MP_QSTR_timeout_ms, MP_ARG_OBJ, {.u_rom_obj = MP_ROM_NONE}},
    };
    mp_arg_val_t parsed[MP_ARRAY_SIZE(allowed)];
    mp_arg_parse_all(n_args, args, keywords, MP_ARRAY_SIZE(allowed), allowed, parsed);
    if (!mp_obj_is_callable(parsed[0].u_obj)) {
        stm_raise(&mp_type_TypeError, "pass wait_until() a function, as in lambda: flag.value");
    }
    stm_check_body(parsed[0].u_obj);
    stm_parse_timeout(parsed[1].u_obj);
    return stm_call(parsed[0].u_obj, 1, 0, &parsed[1].u_obj, wait_until_body);
}
MP_DEFINE_CONST_FUN_OBJ_KW(stm_wait_until_obj, 0, wait_until);

#define CANNOT_SLEEP "can't sleep in a handler or with interrupts off: use "

void stm_prepare_to_wait(stm_run_t *run) {
    if (!run->tx.log.read_bits && run->timeout_ms == STM_FOREVER) {
        stm_raise(&stm_type_TransactionError,
                  "retry() would never wake: read a variable first, or give a timeout");
    }
    if (!run->parks && (run->tx.thread->handler_depth || stm_runtime_is_masked())) {
        if (run->awaited == STM_AWAITS_ITEM || run->awaited == STM_AWAITS_ROOM) {
            stm_raise(&stm_type_TransactionError,
                      CANNOT_SLEEP "try_get(), try_put(), or_else() or a timeout of 0");
        }
        stm_raise(&stm_type_TransactionError, CANNOT_SLEEP "or_else() or a timeout of 0");
    }
    if (!run->has_waited) {
        run->waiter.tx = &run->tx;
        run->waiter.bell = run->parks ? stm_runtime_open_bell() : STM_NO_BELL;
        run->waiting_since = stm_clock_us();
        run->has_waited = true;
    }
    run->held_back_since = 0;
}

// A thread that sleeps cannot wait for its own event loop's tasks.
STM_INLINE const stm_thread_t *whom_to_pass(const stm_run_t *run) {
    return run->parks ? NULL : run->tx.thread;
}

bool stm_may_run_again(stm_run_t *run) {
    uint64_t now = stm_clock_us();
    run->held_back_since = run->held_back_since ? run->held_back_since : now;
    bool out_of_patience = now - run->held_back_since > LONGEST_HOLDING_BACK_US ||
                           !stm_time_left_ms(run, run->timeout_ms);
    return stm_is_waiters_turn(&run->waiter, whom_to_pass(run), out_of_patience);
}

// Returns how long to sleep next, having woken the waiter if that is no time at all.
static MP_NOINLINE mp_uint_t next_sleep_ms(stm_run_t *run) {
    mp_uint_t left_ms = stm_time_left_ms(run, run->timeout_ms);
    if (!left_ms) {
        stm_stop_sleeping(&run->waiter);
    }
    return left_ms == STM_FOREVER ? left_ms : MIN(left_ms, LONGEST_SLEEP_MS);
}

void stm_hold_back(stm_run_t *run) {
    while (!stm_may_run_again(run)) {
        stm_runtime_sleep(1);
    }
}

void STM_IN_RAM(stm_sleep_until_changed)(stm_run_t *run) {
    for (mp_uint_t sleep_ms; stm_is_asleep(&run->waiter) && (sleep_ms = next_sleep_ms(run));) {
        stm_runtime_sleep(sleep_ms);
    }
    // One that turns out only to read takes nothing from the older ones, so it may try at once.
    run->doubts =
        stm_is_waiters_turn(&run->waiter, whom_to_pass(run), false) ? 0 : STM_DOUBT_BEHIND;
}
