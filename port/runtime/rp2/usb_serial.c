// TinyUSB's mutexes and its claim on an endpoint outlive a soft reset. So core 1 masks interrupts
// while it has them, which keeps a reset from stopping it there.
#include "py/mphal.h"
#include "rp2.h"
#include "shared/runtime/pyexec.h"

#if MICROPY_HW_USB_CDC

uint32_t __real_tud_cdc_n_read(uint8_t port, void *buffer, uint32_t size);
uint32_t __real_tud_cdc_n_write(uint8_t port, const void *buffer, uint32_t size);
uint32_t __real_tud_cdc_n_write_flush(uint8_t port);

static uint32_t mask_on_core1(void) {
    uint32_t irq = save_and_disable_interrupts();
    if (get_core_num() == 0) {
        restore_interrupts(irq);
    }
    return irq;
}

uint32_t __wrap_tud_cdc_n_read(uint8_t port, void *buffer, uint32_t size) {
    uint32_t irq = mask_on_core1();
    uint32_t count = __real_tud_cdc_n_read(port, buffer, size);
    restore_interrupts(irq);
    return count;
}

// Tools wait for the raw REPL's exact words, which it writes in pieces.
#define REPL_HAS_THE_FLOOR_MS (20)

static volatile uint32_t repl_spoke_at;

static bool may_write_now(void) {
    uint32_t spoke_at = repl_spoke_at; // before the time, or it could lie ahead of that
    return mp_hal_ticks_ms() - spoke_at > REPL_HAS_THE_FLOOR_MS;
}

static uint32_t write_from_core1(uint8_t port, const void *buffer, uint32_t size) {
    uint32_t count = 0; // the caller tries again with the rest
    uint32_t irq = save_and_disable_interrupts();
    stm_core1_is_writing = true;
    __dmb();
    if (stm_resetting) {
        count = size; // tools wait for the line "MPY: soft reboot"
    } else if (may_write_now()) {
        count = __real_tud_cdc_n_write(port, buffer, size);
    }
    __dmb();
    stm_core1_is_writing = false;
    restore_interrupts(irq);
    return count;
}

uint32_t __wrap_tud_cdc_n_write(uint8_t port, const void *buffer, uint32_t size) {
    if (get_core_num()) {
        return write_from_core1(port, buffer, size);
    }
    // Ctrl-C is off unless a program is running.
    bool is_repl = pyexec_mode_kind == PYEXEC_MODE_RAW_REPL && mp_interrupt_char < 0;
    if (is_repl) {
        repl_spoke_at = mp_hal_ticks_ms();
    }
    __dmb();
    while ((is_repl || stm_resetting) && stm_core1_is_writing) {
        tight_loop_contents();
    }
    return __real_tud_cdc_n_write(port, buffer, size);
}

uint32_t __wrap_tud_cdc_n_write_flush(uint8_t port) {
    uint32_t irq = mask_on_core1();
    uint32_t count = __real_tud_cdc_n_write_flush(port);
    restore_interrupts(irq);
    return count;
}

#endif
