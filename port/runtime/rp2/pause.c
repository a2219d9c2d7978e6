// Holds the other core still, with its registers on its stack where the collector finds them.
//
// The SDK's own lockout will not do: it leaves registers unsaved, and waits for ever for a core
// that has masked interrupts. This one borrows a timer alarm's interrupt line.
#include "hardware/irq.h"
#include "rp2.h"

#ifndef STM_PAUSE_ALARM
#define STM_PAUSE_ALARM (0)
#endif
#define PAUSE_IRQ TIMER_ALARM_IRQ_NUM(timer_hw, STM_PAUSE_ALARM)

// A core that stays masked this long may be waiting for us, so we go on without it.
#define ANSWER_TIMEOUT_US (100000)

// A hard handler that interrupts the collector for this long may be waiting for a lock that the
// paused core holds, so that core goes on.
#define HANDLER_TIMEOUT_US (10000)

static bool pause_enabled = true;
// Each request has its own number, whose low bit is the core to stop. 0 is none.
static volatile uint32_t request;
static volatile uint32_t answered = UINT32_MAX - 4; // wraps early, so that no fault there hides
static volatile uint16_t collector_depth;

STM_INLINE bool is_asked(uint32_t number) {
    return number && number != answered && (number & 1) == get_core_num();
}

static __attribute__((noinline)) void STM_IN_RAM(hold_still)(void) {
    __builtin_unwind_init(); // pushes every callee-saved register
    uint32_t irq = save_and_disable_interrupts();
    hw_clear_bits(&timer_hw->intf, 1u << STM_PAUSE_ALARM);
    __dmb();
    uint32_t number = request;
    if (is_asked(number)) {
        answered = number;
        const stm_thread_t *collector = &stm_cores[~number & 1];
        uint32_t calm_at = time_us_32();
        while (request == number && time_us_32() - calm_at < HANDLER_TIMEOUT_US) {
            if (STM_LOAD(collector->handler_depth) == collector_depth) {
                __wfe();
                calm_at = time_us_32();
            }
        }
    }
    __dmb();
    restore_interrupts(irq);
}

void stm_pause_listen(void) {
    irq_set_priority(PAUSE_IRQ, PICO_HIGHEST_IRQ_PRIORITY);
    irq_set_enabled(PAUSE_IRQ, true);
}

__attribute__((constructor)) static void claim_alarm(void) {
    hardware_alarm_claim(STM_PAUSE_ALARM);
    irq_set_exclusive_handler(PAUSE_IRQ, hold_still);
    stm_pause_listen();
}

void stm_pause_notice_handler(void) {
    if (request) {
        __dsb();
        __sev();
    }
}

void stm_pause_reset(void) {
    pause_enabled = true;
}

bool *stm_runtime_pause_setting(void) {
    return &pause_enabled;
}

void stm_runtime_pause_others(void) {
    if (!stm_core1_running) {
        return;
    }
    uint32_t number = ((answered | 1) + 1) | (get_core_num() ^ 1);
    number = number ? number : 2;
    irq_set_enabled(PAUSE_IRQ, false); // both cores see the line
    collector_depth = stm_thread()->handler_depth;
    request = number;
    __dmb();
    hw_set_bits(&timer_hw->intf, 1u << STM_PAUSE_ALARM);
    uint32_t start = time_us_32();
    while (answered != number && time_us_32() - start < ANSWER_TIMEOUT_US) {
        tight_loop_contents();
    }
    __dmb();
}

void stm_runtime_resume_others(void) {
    if (request) {
        hw_clear_bits(&timer_hw->intf, 1u << STM_PAUSE_ALARM);
        __dmb();
        request = 0;
        __dsb();
        __sev();
        stm_pause_listen();
    }
}

// A core that allocates with interrupts masked spins here, perhaps while the mutex's owner waits
// for it to stop: for a collection, or for a flash write.
void STM_IN_RAM(__wrap_recursive_mutex_nowait_enter_blocking)(recursive_mutex_nowait_t *mutex) {
    while (!recursive_mutex_nowait_try_enter(mutex, NULL)) {
        if (is_asked(request)) {
            hold_still();
        }
        irq_handler_t lockout = stm_pending_lockout;
        if (lockout && mutex == &MP_STATE_MEM(gc_mutex)) {
            uint32_t irq = save_and_disable_interrupts();
            lockout();
            restore_interrupts(irq);
        }
    }
}
