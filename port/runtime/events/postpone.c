// Keeps soft callbacks or pending exceptions waiting while a thread must not be interrupted.
#include "../runtime.h"
#include "py/mphal.h"

// The body may be waiting for a callback.
#define LONGEST_PUT_OFF_MS (100)

stm_session_t stm_session;

void stm_put_off_callbacks(const void *asker) {
    STM_STORE(stm_session.starving_since_ms, mp_hal_ticks_ms());
    STM_STORE(stm_session.starving, asker);
}

void stm_let_callbacks_run(const void *asker) {
    if (STM_LOAD(stm_session.starving) == asker) {
        STM_STORE(stm_session.starving, NULL);
    }
}

bool stm_callbacks_are_put_off(void) {
    if (!STM_LOAD(stm_session.starving)) {
        return false;
    }
    mp_uint_t since_ms = STM_LOAD(stm_session.starving_since_ms);
    return mp_hal_ticks_ms() - since_ms < LONGEST_PUT_OFF_MS;
}

static void restore_outer(void *postponement) {
    stm_thread()->postponed = ((stm_postponement_t *)postponement)->outer;
}

void stm_postpone_begin(stm_postponement_t *postponement, unsigned what) {
    stm_thread_t *thread = stm_thread();
    postponement->outer = thread->postponed;
    thread->postponed |= (uint8_t)what;
    nlr_push_jump_callback(&postponement->on_exception, restore_outer);
}

bool stm_callbacks_must_wait(void) {
    return stm_thread()->postponed & STM_POSTPONE_CALLBACKS || stm_callbacks_are_put_off();
}

// Callbacks in C, such as USB's, never wait.
bool stm_scheduler_has_only_postponed_work(void) {
#if MICROPY_SCHEDULER_STATIC_NODES
    if (MP_STATE_VM(sched_head)) {
        return false;
    }
#endif
    return stm_callbacks_must_wait();
}

// A task's cancellation is meant for the task, not for a handler that runs on top of it.
unsigned stm_postponed_exceptions(void) {
    const stm_thread_t *thread = stm_thread();
    bool in_handler = thread->handler_depth || stm_runtime_is_masked();
    return thread->postponed |
           (in_handler && !mp_thread_is_main_thread() ? STM_POSTPONE_CANCEL : 0);
}

bool stm_exception_must_wait(mp_obj_t exception, unsigned postponed) {
    bool is_ctrl_c = exception == MP_OBJ_FROM_PTR(&MP_STATE_VM(mp_kbd_exception));
    return postponed & (is_ctrl_c ? STM_POSTPONE_CTRL_C : STM_POSTPONE_CANCEL);
}
