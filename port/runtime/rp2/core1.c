// The life of the thread on core 1. Its start, its end and flash writes all come through
// here, and gc_mutex keeps each of them apart from the others, from a pause and from a soft reset.
#include "rp2.h"

#include "../imports/imports.h"
#include "../objects/map_holds.h"
#include "hardware/irq.h"
#include "pico/multicore.h"

mp_uint_t __real_mp_thread_create(void *(*entry)(void *), void *arg, size_t *stack_size);
void __real_multicore_lockout_start_blocking(void);
void __real_multicore_lockout_end_blocking(void);

// The rp2 port's own figures. It keeps the margin below the limit of recursion.
#define DEFAULT_STACK (4096)
#define SMALLEST_STACK (2048)
#define PORTS_MARGIN (512)
// A pause may come on top of what uses up that margin, with the registers and a UART's handler.
#ifdef __ARM_FP
#define ROOM_FOR_A_PAUSE (512)
#else
#define ROOM_FOR_A_PAUSE (256)
#endif

static volatile bool ending;

void stm_runtime_thread_is_ending(void) {
    ending = true;
}

bool stm_runtime_has_free_core(void) {
    while (ending && get_core_num() == 0) {
        mp_event_handle_nowait();
    }
    return core1_entry == NULL;
}

mp_uint_t __wrap_mp_thread_create(void *(*entry)(void *), void *arg, size_t *stack_size) {
    stm_runtime_has_free_core();
    stm_interrupts_listen();
    stm_gc_mutex_lock();
    stm_maps_thread_is_coming();
    stm_imports_thread_is_coming();
    nlr_buf_t nlr;
    if (nlr_push(&nlr)) {
        stm_maps_thread_is_gone();
        // With no memory for the stack, MicroPython would leave the core in use for ever.
        if (!stm_core1_running) {
            core1_entry = NULL;
        }
        stm_gc_mutex_unlock();
        nlr_jump(nlr.ret_val);
    }
    // The port would take its margin off after the launch, when core 1 may have read the size.
    size_t asked = *stack_size ? MAX(*stack_size, SMALLEST_STACK) : DEFAULT_STACK;
    size_t whole = MIN(asked, SIZE_MAX / 2) + ROOM_FOR_A_PAUSE;
    *stack_size = asked - PORTS_MARGIN;
    mp_uint_t id = __real_mp_thread_create(entry, arg, &whole);
    nlr_pop();
    // Until then, a flash write would not know that it must stop core 1.
    while (!multicore_lockout_victim_is_initialized(1)) {
        tight_loop_contents();
    }
    stm_core1_running = true;
    stm_gc_mutex_unlock();
    return id;
}

void mp_thread_start(void) {
    stm_pause_listen();
    stm_imports_thread_starts();
}

// Never returns: once the mutex is free, core 0 may write flash, reuse this stack or relaunch us.
void STM_IN_RAM(mp_thread_finish)(void) {
    stm_runtime_stop_alarm();
    stm_gc_mutex_lock();
    save_and_disable_interrupts();
    stm_maps_thread_ends();
    // A line that is on would wake this core, masked or not.
    for (unsigned word = 0; 32 * word < NUM_IRQS; word++) {
        irq_set_mask_n_enabled(word, ~0u, false);
    }
    stm_core1_running = false;
    core1_entry = NULL;
    ending = false;
    stm_gc_mutex_unlock();
    for (;;) {
        __wfi();
    }
}

void stm_core1_was_stopped(void) {
    stm_core1_running = stm_core1_is_writing = ending = false;
}

// MicroPython also asks for this while a thread is about to start, or has just ended.
void __wrap_multicore_lockout_start_blocking(void) {
    stm_gc_mutex_lock();
    if (stm_core1_running) {
        stm_pending_lockout = irq_get_vtable_handler(SIO_FIFO_IRQ_NUM(0));
        __real_multicore_lockout_start_blocking();
        stm_pending_lockout = NULL;
    } else {
        stm_gc_mutex_unlock();
    }
}

void __wrap_multicore_lockout_end_blocking(void) {
    if (stm_core1_running) {
        __real_multicore_lockout_end_blocking();
        stm_gc_mutex_unlock();
    }
}
