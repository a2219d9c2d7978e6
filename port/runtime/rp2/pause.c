// Holds the other core still, with its registers on its stack where the collector finds them.
//
// The SDK's own lockout will not do: it leaves registers unsaved, and waits for ever for a core
// that has masked interrupts. This one borrows a timer alarm's interrupt line.
#include "pause.h"

#include "../../engine/barrier.h"
#include "../heap/marker.h"
#include "hardware/irq.h"
#include "hardware/structs/uart.h"
#include "registers.h"

#ifndef STM_PAUSE_ALARM
#define STM_PAUSE_ALARM (0)
#endif
#define PAUSE_IRQ TIMER_ALARM_IRQ_NUM(timer_hw, STM_PAUSE_ALARM)

// Longer than a DHT read, which is the longest call that keeps a core busy.
#define BUSY_TIMEOUT_US (30000)

// A core that stays masked this long may be waiting for us, so we go on without it.
#define ANSWER_TIMEOUT_US (100000)

// A handler that keeps the marker from its work this long may be waiting for a lock that the
// paused core holds, so that core goes on.
#define HANDLER_TIMEOUT_US (10000)

#define RETURNS_TO_THREAD (1u << 3) // in the address that an Arm handler returns to

volatile uint8_t stm_stances[NUM_CORES];

static bool pause_enabled = true;
// Each request has its own number, whose low bit is the core to stop. 0 is none.
static volatile uint32_t request;
static volatile uint32_t answered;
// Otherwise it is for a soft reset, which needs a full stop.
static volatile bool for_marking;
static volatile bool insisting;

static bool is_asked(uint32_t number) {
    return number && number != answered && (number & 1) == get_core_num();
}

static bool is_excused(unsigned stance) {
    return stance == STM_STANCE_ASIDE && for_marking;
}

static bool keeps_time(unsigned stance) {
    return is_excused(stance) || (stance == STM_STANCE_BUSY && !insisting);
}

// A UART's FIFO fills in under 3 ms at 115,200 baud. Its handler moves no objects, and one in
// Python that it goes on to call waits in stm_pause_hold_python().
static void serve_uarts(void) {
    for (unsigned line = UART0_IRQ; line <= UART1_IRQ; line++) {
        const uart_hw_t *uart = line == UART0_IRQ ? uart0_hw : uart1_hw;
        if (irq_is_enabled(line) && uart->mis) {
            STM_AS_HANDLER();
            irq_get_vtable_handler(line)();
        }
    }
}

static void wait_for_end_of(uint32_t number, bool may_serve_uarts) {
    size_t progress = stm_marker_progress;
    uint32_t progressed_at = time_us_32();
    while (request == number && time_us_32() - progressed_at < HANDLER_TIMEOUT_US) {
        if (!for_marking || progress != stm_marker_progress) {
            progress = stm_marker_progress;
            progressed_at = time_us_32();
        }
        if (may_serve_uarts && for_marking) {
            serve_uarts();
        }
    }
}

static __attribute__((noinline)) void hold_still(uint32_t number, bool may_serve_uarts) {
    stm_registers_t registers;
    stm_save_registers(&registers);
    __dmb();
    answered = number;
    wait_for_end_of(number, may_serve_uarts);
    __dmb();
    stm_drop_registers(&registers);
}

static void answer(bool even_if_keeping_time, bool is_over_thread) {
    if (!request) {
        return;
    }
    uint32_t irq = save_and_disable_interrupts();
    uint32_t number = request;
    __dmb();
    if (is_asked(number) && (even_if_keeping_time || !keeps_time(stm_stance()))) {
        hold_still(number, is_over_thread && !stm_irq_was_disabled(irq));
    }
    restore_interrupts(irq);
}

void stm_pause_answer(bool even_if_keeping_time) {
    answer(even_if_keeping_time, !stm_exception_number());
}

void stm_pause_hold_python(void) {
    uint32_t number = request;
    if (number && number == answered && (number & 1) == get_core_num()) {
        wait_for_end_of(number, false);
    }
}

static void on_interrupt(void) {
    hw_clear_bits(&timer_hw->intf, 1u << STM_PAUSE_ALARM);
    __dmb();
#ifdef __arm__
    answer(false, (uintptr_t)__builtin_return_address(0) & RETURNS_TO_THREAD);
#else
    answer(false, false);
#endif
}

// Either the collector sees the new stance, or this core sees the request.
void stm_take_stance(unsigned stance) {
    __dmb();
    stm_stances[get_core_num()] = (uint8_t)stance;
    __dmb();
    stm_pause_answer(false);
}

void stm_pause_listen(void) {
    irq_set_priority(PAUSE_IRQ, PICO_HIGHEST_IRQ_PRIORITY);
    irq_set_enabled(PAUSE_IRQ, true);
}

__attribute__((constructor)) static void claim_alarm(void) {
    hardware_alarm_claim(STM_PAUSE_ALARM);
    irq_set_exclusive_handler(PAUSE_IRQ, on_interrupt);
    stm_pause_listen();
}

void stm_pause_reset(void) {
    pause_enabled = true;
    stm_stances[0] = stm_stances[1] = STM_STANCE_FREE;
}

bool *stm_runtime_pause_setting(void) {
    return &pause_enabled;
}

static bool ask(uint32_t number, uint32_t timeout_us) {
    const volatile uint8_t *stance = &stm_stances[number & 1];
    __dmb();
    if (!keeps_time(*stance)) {
        hw_set_bits(&timer_hw->intf, 1u << STM_PAUSE_ALARM);
    }
    for (uint32_t start = time_us_32(); time_us_32() - start < timeout_us;) {
        if (answered == number || is_excused(*stance)) {
            return true;
        }
    }
    return false;
}

void stm_runtime_pause_others(void) {
    static uint32_t serial = UINT32_MAX - 9; // wraps early, so that no fault there hides
    if (!stm_core1_running) {
        return;
    }
    irq_set_enabled(PAUSE_IRQ, false); // both cores see the line
    for_marking = stm_is_collecting();
    insisting = false;
    serial += 4; // keeps bit 1 set
    uint32_t number = serial | (get_core_num() ^ 1);
    __dmb();
    request = number;
    if (!ask(number, BUSY_TIMEOUT_US)) {
        insisting = true;
        ask(number, ANSWER_TIMEOUT_US - BUSY_TIMEOUT_US);
    }
    __dmb();
}

void stm_runtime_resume_others(void) {
    if (request) {
        hw_clear_bits(&timer_hw->intf, 1u << STM_PAUSE_ALARM);
        __dmb();
        request = 0;
        stm_pause_listen();
    }
}
