// Soft callbacks run in the middle of any body, on its thread's state. Whatever runs inside the
// scheduler is a handler, and gets transactions of its own. So is whatever runs inside the USB
// stack (rp2/usb_callbacks.c) or the sweep, or has an exception number.
#include "../runtime.h"

// A handler that interrupts either of these leaves both fields as it found them.
static void restore_interrupted(void *handler) {
    stm_thread_t *thread = stm_thread();
    STM_STORE(thread->current, (stm_tx_t *)((stm_handler_t *)handler)->interrupted);
    STM_STORE(thread->handler_depth, (uint16_t)(thread->handler_depth - 1));
}

void stm_handler_enter(stm_handler_t *handler) {
    stm_thread_t *thread = stm_thread();
    STM_STORE(thread->handler_depth, (uint16_t)(thread->handler_depth + 1));
    handler->interrupted = thread->current;
    STM_STORE(thread->current, NULL);
    nlr_push_jump_callback(&handler->on_exception, restore_interrupted);
}

// A restart in a `finally` block would take the exception's place, so the attempt remembers it.
void stm_note_interruption(mp_obj_t exception) {
    stm_tx_t *tx = stm_current();
    if (tx) {
        tx->interruption = MP_OBJ_TO_PTR(exception);
    }
}

// A callback that sleeps uses up the core's event flag, so a wake-up is also kept as a flag of
// ours. Callers of mp_event_wait_*() expect early returns.
bool stm_serve_events_and_may_sleep(void) {
    mp_event_handle_nowait();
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
