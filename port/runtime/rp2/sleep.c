// Sleeping until a commit, an event or a timeout.
#include "rp2.h"
#include "shared/runtime/softtimer.h"

void __real_mp_wfe_or_timeout(uint32_t timeout_ms);

static soft_timer_entry_t core1_timer;

void stm_runtime_sleep(mp_uint_t timeout_ms) {
    if (timeout_ms == STM_FOREVER) {
        mp_event_wait_indefinite();
    } else {
        mp_event_wait_ms(timeout_ms);
    }
}

bool stm_runtime_is_masked(void) {
    uint32_t irq = save_and_disable_interrupts();
    restore_interrupts(irq);
    return stm_was_masked(irq);
}

// MicroPython keeps a sleeper's timer on the stack. Core 1's would stay in the timer queue
// after a soft reset, in memory that is then reused.
void __wrap_mp_wfe_or_timeout(uint32_t timeout_ms) {
    if (get_core_num() == 0 || stm_interrupt_level()) {
        __real_mp_wfe_or_timeout(timeout_ms);
        return;
    }
    soft_timer_static_init(&core1_timer, SOFT_TIMER_MODE_ONE_SHOT, 0, NULL);
    soft_timer_insert(&core1_timer, timeout_ms);
    __wfe();
    stm_cancel_core1_timer();
}

void stm_cancel_core1_timer(void) {
    soft_timer_remove(&core1_timer);
}
