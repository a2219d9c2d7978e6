// A soft reset stops core 1 wherever it is. It must leave no file half written, and no lock held.
#include <string.h>

#include "../imports/imports.h"
#include "../objects/map_holds.h"
#include "files/files.h"
#include "pendsv.h"

// No header of the SDK declares this.
void runtime_init_mutex(void);

// Core 1 runs on, because handlers and block devices may yet need a lock that it holds.
void stm_soft_reset_begins(void) {
    stm_resetting = true;
    stm_files_save_all();
}

// Those of the UARTs and of atomic sections among them. This core holds none of them.
static void free_locks_of_core1(void) {
    spin_locks_reset();
    runtime_init_mutex();
    mp_thread_init();
}

// This comes before MicroPython waits for each UART to fall silent, which one that core 1 writes to
// never does. A paused core is not in a commit, nor anywhere else that it masks interrupts.
void stm_soft_reset_stops_core1(void) {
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
    stm_mutexes_reset();
    restore_interrupts(irq);
    stm_stop_all_alarms();
    stm_files_reset();
    pendsv_resume();
    stm_gc_mutex_unlock();
    stm_resetting = false;
}

// No Python runs after this, and then the heap is new.
void stm_soft_reset_ends(void) {
    stm_session = (stm_session_t){0};
    memset(MP_STATE_VM(stm_spare_errors), 0, sizeof(MP_STATE_VM(stm_spare_errors)));
    stm_files_forget_all();
}
