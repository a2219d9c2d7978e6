// Waiting for MicroPython's mutexes without a deadlock.
//
// A core that waits may be masked or in a handler, while the mutex's owner waits for it to stop:
// for a collection, or for a flash write. So it looks out for both.
//
// machine.disable_irq() holds the mutex of atomic sections, and code under it may want gc_mutex.
// The owner of that may need an atomic section: for a finaliser, or for an interrupt that schedules
// a callback. So while the first core waits, it lends its mutex to the second.
#include "hardware/irq.h"
#include "pause.h"

static recursive_mutex_t *atomic_mutex;
static volatile bool on_loan;

static bool is_mine(const volatile recursive_mutex_t *mutex) {
    return mutex->owner == lock_get_caller_owner_id();
}

static void answer_other_core(bool wants_heap) {
    stm_pause_answer(wants_heap); // any other mutex is free again in a moment
    irq_handler_t lockout = stm_pending_lockout;
    if (lockout && !is_mine(&MP_STATE_MEM(gc_mutex).mutex)) {
        uint32_t irq = save_and_disable_interrupts();
        lockout();
        restore_interrupts(irq);
    }
}

static __attribute__((noinline)) void wait_for(recursive_mutex_nowait_t *mutex) {
    bool wants_heap = mutex == &MP_STATE_MEM(gc_mutex);
    bool lends = wants_heap && atomic_mutex && is_mine(atomic_mutex);
    if (lends) {
        STM_STORE(on_loan, true);
    }
    do {
        answer_other_core(wants_heap);
    } while (!recursive_mutex_nowait_try_enter(mutex, NULL));
    if (lends) {
        STM_STORE(on_loan, false);
    }
}

void STM_IN_RAM(recursive_mutex_nowait_enter_blocking)(recursive_mutex_nowait_t *mutex) {
    if (!recursive_mutex_nowait_try_enter(mutex, NULL)) {
        wait_for(mutex);
    }
}

// The lender cannot move until this core lets go of gc_mutex, and by then the section has ended.
static bool borrow(recursive_mutex_t *mutex) {
    if (!is_mine(&MP_STATE_MEM(gc_mutex).mutex) || !STM_LOAD(on_loan)) {
        return false;
    }
    mutex->enter_count++;
    return true;
}

uint32_t recursive_mutex_enter_blocking_and_disable_interrupts(recursive_mutex_t *mutex) {
    atomic_mutex = mutex; // it is private to the port, and the only one that comes here
    for (;;) {
        uint32_t irq = save_and_disable_interrupts();
        if (recursive_mutex_try_enter(mutex, NULL) || borrow(mutex)) {
            return irq;
        }
        restore_interrupts(irq);
        answer_other_core(false);
    }
}

void stm_mutexes_reset(void) {
    on_loan = false;
}
