// Each core has its own switch for each interrupt line, and the SDK sets the caller's. So what a
// thread set up would never fire, or fire on both cores, or end with the thread. Here core 1 sets
// core 0's switches instead, for all that MicroPython handles.
#include "../short_lock.h"
#include "hardware/gpio.h"
#include "hardware/irq.h"
#include "rp2.h"

// Core 0 takes requests in the interrupt of the soft timers, which is always on there. An extra
// one does those no harm.
#define DOORBELL_ALARM MICROPY_HW_SOFT_TIMER_ALARM_NUM
#define DOORBELL_IRQ TIMER_ALARM_IRQ_NUM(timer_hw, DOORBELL_ALARM)

// A core that stays masked this long may be waiting for us. It takes the request later.
#define ANSWER_TIMEOUT_US (20000)

void __real_irq_set_enabled(uint line, bool enabled);

static const uint8_t lines[] = {
    DMA_IRQ_0,  DMA_IRQ_1, UART0_IRQ, UART1_IRQ, PIO0_IRQ_0, PIO1_IRQ_0,
#if NUM_PIOS > 2
    PIO2_IRQ_0,
#endif
};

// A bit for each of those, under the short lock.
static volatile uint8_t requested, wanted;
static irq_handler_t soft_timer_interrupt;

static void take_requests(void) {
    // This clears the bell first, so a request that comes after the look below rings it again.
    soft_timer_interrupt();
    stm_irq_t irq = stm_short_lock();
    for (unsigned i = 0; requested >> i; i++) {
        if (requested >> i & 1) {
            __real_irq_set_enabled(lines[i], wanted >> i & 1);
        }
    }
    requested = 0;
    stm_short_unlock(irq);
}

void stm_interrupts_listen(void) {
    uint32_t irq = save_and_disable_interrupts();
    if (!soft_timer_interrupt) {
        soft_timer_interrupt = irq_get_exclusive_handler(DOORBELL_IRQ);
        irq_remove_handler(DOORBELL_IRQ, soft_timer_interrupt);
        irq_set_exclusive_handler(DOORBELL_IRQ, take_requests);
        __real_irq_set_enabled(DOORBELL_IRQ, true);
    }
    restore_interrupts(irq);
}

// Drivers switch a line off while they change what its handler uses. Core 0 answers between two
// handlers, so waiting for it gives them the same promise.
static void ask_core0(unsigned bit, bool enabled) {
    stm_irq_t irq = stm_short_lock();
    wanted = enabled ? wanted | bit : wanted & ~bit;
    requested |= bit;
    stm_short_unlock(irq);
    hw_set_bits(&timer_hw->intf, 1u << DOORBELL_ALARM);
    for (uint32_t start = time_us_32(); requested && time_us_32() - start < ANSWER_TIMEOUT_US;) {
        tight_loop_contents();
    }
}

// In a soft reset, core 0 may have removed the handler already.
static bool is_too_late(void) {
    return get_core_num() && stm_resetting;
}

void __wrap_irq_set_enabled(uint line, bool enabled) {
    for (unsigned i = 0; get_core_num() && i < MP_ARRAY_SIZE(lines); i++) {
        if (lines[i] == line) {
            ask_core0(1u << i, enabled && !is_too_late());
            return;
        }
    }
    __real_irq_set_enabled(line, enabled);
}

void __wrap_gpio_set_irq_enabled(uint pin, uint32_t events, bool enabled) {
    gpio_acknowledge_irq(pin, events);
    io_rw_32 *switches = &io_bank0_hw->proc0_irq_ctrl.inte[pin / 8];
    if (enabled && !is_too_late()) {
        hw_set_bits(switches, events << 4 * (pin % 8));
    } else {
        hw_clear_bits(switches, events << 4 * (pin % 8));
    }
}
