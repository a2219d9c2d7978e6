#include "platform.h"

stm_thread_t stm_cores[NUM_CORES];
volatile bool stm_core_woken[NUM_CORES];

stm_irq_t STM_IN_RAM(stm_lock)(void) {
    return stm_lock_inline();
}

void STM_IN_RAM(stm_unlock)(stm_irq_t irq) {
    stm_unlock_inline(irq);
}

void stm_assertion_failed(const char *function, int line) {
    panic("stm: assertion in %s, line %d", function, line);
}

void stm_platform_reset(void) {
    stm_cores[0] = stm_cores[1] = (stm_thread_t){0};
    spin_unlock_unsafe(spin_lock_instance(STM_SPINLOCK));
}

// Runs once per power-up and before main(), so no first use can race with it.
__attribute__((constructor)) static void claim_spinlock(void) {
    spin_lock_claim(STM_SPINLOCK);
    stm_platform_reset();
}
