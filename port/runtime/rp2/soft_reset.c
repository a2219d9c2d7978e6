// A soft reset stops core 1 wherever it is. It must leave no file half written, and no lock held.
#include "../imports.h"
#include "../map_holds.h"
#include "files.h"
#include "pendsv.h"

int __real_pyexec_raw_repl(void);
int __real_pyexec_friendly_repl(void);
void __real_machine_uart_deinit_all(void);
// No header of the SDK declares this.
void runtime_init_mutex(void);

volatile bool stm_resetting;

// Core 1 runs on, because handlers and block devices may yet need a lock that it holds.
static void begin_reset(void) {
    if (!stm_resetting) {
        stm_resetting = true;
        stm_files_save_all();
    }
}

static int after_repl(int wants_reset) {
    if (wants_reset) {
        begin_reset();
    }
    return wants_reset;
}

int __wrap_pyexec_raw_repl(void) {
    return after_repl(__real_pyexec_raw_repl());
}

int __wrap_pyexec_friendly_repl(void) {
    return after_repl(__real_pyexec_friendly_repl());
}

// Those of the UARTs and of atomic sections among them. This core holds none of them.
static void free_locks_of_core1(void) {
    spin_locks_reset();
    runtime_init_mutex();
    mp_thread_init();
}

// A paused core is not in a commit, nor anywhere else that it masks interrupts.
static void stop_core1(void) {
    stm_gc_mutex_lock();
    pendsv_suspend();
    uint32_t irq = save_and_disable_interrupts();
    stm_runtime_pause_others();
    multicore_reset_core1();
    free_locks_of_core1();
    stm_runtime_resume_others();
    stm_core1_was_stopped();
    stm_platform_reset();
    stm_reset();
    stm_maps_reset();
    stm_imports_reset();
    stm_pause_reset();
    restore_interrupts(irq);
    stm_stop_all_alarms();
    stm_files_reset();
    pendsv_resume();
    stm_gc_mutex_unlock();
}

// This is the last step before MicroPython would stop core 1. It waits for each UART to fall
// silent, which one that core 1 writes to never does.
void __wrap_machine_uart_deinit_all(void) {
    begin_reset();
    stop_core1();
    stm_resetting = false;
    __real_machine_uart_deinit_all();
}
