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

static bool may_write_now(void) {
    static volatile uint32_t repl_spoke_at;
    if (get_core_num()) {
        return mp_hal_ticks_ms() - repl_spoke_at > REPL_HAS_THE_FLOOR_MS;
    }
    // Ctrl-C is off unless a program is running.
    if (pyexec_mode_kind == PYEXEC_MODE_RAW_REPL && mp_interrupt_char < 0) {
        repl_spoke_at = mp_hal_ticks_ms();
    }
    return true;
}

uint32_t __wrap_tud_cdc_n_write(uint8_t port, const void *buffer, uint32_t size) {
    // Tools wait for the line "MPY: soft reboot", so nothing may get into the middle of it.
    if (get_core_num() && stm_resetting) {
        return size;
    }
    if (!may_write_now()) {
        return 0; // the caller tries again
    }
    uint32_t irq = mask_on_core1();
    uint32_t count = __real_tud_cdc_n_write(port, buffer, size);
    restore_interrupts(irq);
    return count;
}

uint32_t __wrap_tud_cdc_n_write_flush(uint8_t port) {
    uint32_t irq = mask_on_core1();
    uint32_t count = __real_tud_cdc_n_write_flush(port);
    restore_interrupts(irq);
    return count;
}

#endif
