// Soft callbacks run in the middle of any body, on its thread's state. Whatever runs inside the
// scheduler is a handler, and gets transactions of its own. So is whatever runs inside the USB
// stack (rp2/usb_callbacks.c) or the sweep (collector.c), or has an exception number.
#include "py/mphal.h"
#include "runtime.h"

void __real_mp_handle_pending(stm_pending_behaviour_t behaviour);
void __real_mp_event_handle_nowait(void);

// A handler that interrupts either of these leaves both fields as it found them.
static void restore_interrupted(void *handler) {
    stm_thread_t *thread = stm_thread();
    STM_STORE(thread->current, ((stm_handler_t *)handler)->interrupted);
    STM_STORE(thread->handler_depth, (uint16_t)(thread->handler_depth - 1));
}

void stm_handler_enter(stm_handler_t *handler) {
    stm_thread_t *thread = stm_thread();
    STM_STORE(thread->handler_depth, (uint16_t)(thread->handler_depth + 1));
    handler->interrupted = thread->current;
    STM_STORE(thread->current, NULL);
    nlr_push_jump_callback(&handler->on_exception, restore_interrupted);
}

// A task's cancellation is meant for the task, not for a handler that runs on top of it.
static unsigned postponed_here(void) {
    const stm_thread_t *thread = stm_thread();
    bool in_handler = thread->handler_depth || stm_runtime_is_masked();
    return thread->postponed | (stm_callbacks_are_put_off() ? STM_POSTPONE_CALLBACKS : 0) |
           (in_handler && !mp_thread_is_main_thread() ? STM_POSTPONE_CANCEL : 0);
}

void __wrap_mp_event_handle_nowait(void) {
    unsigned postponed = postponed_here();
    stm_tx_t *tx = stm_current();
    void *exception = NULL;
    stm_handler_t handler;
    stm_handler_enter(&handler);
    if (postponed || tx) {
        exception = stm_serve_the_rest(postponed);
    } else {
        __real_mp_event_handle_nowait();
    }
    stm_handler_leave();
    if (exception) {
        // A restart in a `finally` block would take its place, so the attempt remembers it.
        if (tx) {
            tx->interruption = exception;
        }
        nlr_jump(exception);
    }
}

void __wrap_mp_handle_pending(stm_pending_behaviour_t behaviour) {
    if (behaviour == STM_PENDING_RAISES) {
        __wrap_mp_event_handle_nowait();
        return;
    }
    stm_handler_t handler;
    stm_handler_enter(&handler);
    __real_mp_handle_pending(behaviour);
    stm_handler_leave();
}

// A callback that sleeps uses up the core's event flag, so a wake-up is also kept as a flag of
// ours. Callers of mp_event_wait_*() expect early returns.
bool stm_serve_events_and_may_sleep(void) {
    __wrap_mp_event_handle_nowait();
    if (stm_thread()->handler_depth || stm_exception_number()) {
        return true;
    }
#if MICROPY_ENABLE_SCHEDULER
    if (MP_STATE_VM(sched_state) == MP_SCHED_PENDING && mp_thread_is_main_thread() &&
        !(stm_thread()->postponed & STM_POSTPONE_CALLBACKS)) {
        return false;
    }
#endif
    return !stm_take_wakeup();
}

void __wrap_mp_event_wait_indefinite(void) {
    if (stm_serve_events_and_may_sleep()) {
        MICROPY_INTERNAL_WFE(-1);
    }
}

void __wrap_mp_event_wait_ms(mp_uint_t timeout_ms) {
    if (stm_serve_events_and_may_sleep()) {
        MICROPY_INTERNAL_WFE(timeout_ms);
    }
}
