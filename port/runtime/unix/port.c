#include <signal.h>

#include "../imports/imports.h"
#include "../patches/unix/hooks.h"
#include "../short_lock.h"
#include "py/mphal.h"

// Neither a signal nor micropython.schedule() can end a wait on a condition variable.
#define MAIN_THREAD_SLEEP_MS (20)
#define OTHER_THREAD_SLEEP_MS (60000)
#define SPINS_BEFORE_YIELD (100)

void stm_runtime_sleep(mp_uint_t timeout_ms) {
    mp_event_handle_nowait();
    mp_uint_t longest = mp_thread_is_main_thread() ? MAIN_THREAD_SLEEP_MS : OTHER_THREAD_SLEEP_MS;
    stm_sleep((uint32_t)MIN(timeout_ms, longest));
}

void stm_runtime_thread_is_ending(void) {
}

bool stm_runtime_has_free_core(void) {
    return true;
}

bool stm_runtime_is_masked(void) {
    return false;
}

bool stm_runtime_holds_files(void) {
    return false;
}

static bool short_locked;

stm_irq_t stm_short_lock(void) {
    for (unsigned spins = 0; __atomic_exchange_n(&short_locked, true, __ATOMIC_ACQUIRE); spins++) {
        if (spins > SPINS_BEFORE_YIELD) {
            stm_relax();
        }
    }
    return 0;
}

void stm_short_unlock(stm_irq_t irq) {
    (void)irq;
    STM_STORE(short_locked, false);
}

bool *stm_runtime_pause_setting(void) {
    return NULL;
}

void stm_runtime_pause_others(void) {
}

void stm_runtime_resume_others(void) {
}

// The stock handler raises KeyboardInterrupt from any instruction, even halfway through a commit.
bool stm_take_ctrl_c(int signal_number) {
    if (MP_STATE_MAIN_THREAD(mp_pending_exception) != MP_OBJ_NULL) {
        // The first one was not noticed.
        signal(signal_number, SIG_DFL);
        raise(signal_number);
    }
    mp_sched_keyboard_interrupt();
    return true;
}

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>

STM_NORETURN void __real_nlr_jump(void *exception);

// AddressSanitizer must hear that frames are being left, as it would from longjmp().
void __wrap_nlr_jump(void *exception) {
    __asan_handle_no_return();
    __real_nlr_jump(exception);
}
#endif
