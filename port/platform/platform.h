// All that the engine needs from the machine. A platform's header supplies:
//
//   stm_irq_t stm_lock(void)      Masks interrupts and takes the one lock.
//   void stm_unlock(stm_irq_t)    Undoes both.
//   stm_lock_inline(), stm_unlock_inline()  The same, for hot paths.
//   bool stm_was_masked(stm_irq_t)  Whether the caller was in a handler or masked before that.
//   STM_LOAD(x), STM_STORE(x, v)  Acquire and release, for fields also used outside the lock.
//   void stm_fence(void)          Orders an earlier store before a later load.
//   stm_thread_t *stm_thread(void)
//   void stm_wake_all(void)       Ends the sleep of every thread, or its next one.
//   bool stm_take_wakeup(void)    Whether stm_wake_all() ran since this thread last asked.
//   void stm_ring(int bell)       Tells one waiter's event loop, where the last does not reach it.
//   void stm_relax(void)          A short pause between two looks at a busy variable.
//   uint64_t stm_clock_us(void)
//   uintptr_t stm_interrupt_level(void)  Differs between a handler and what it interrupted.
//   unsigned stm_exception_number(void)  The same where it costs nothing to ask, or else 0.
//   STM_IN_RAM(name)              For functions that run under the lock, or are hot.
//   STM_HOT                       For the few that are worth more code, where builds are for size.
//   STM_PATIENCE                  How many pauses one thread gives another before it goes ahead.
#ifndef STM_PLATFORM_H
#define STM_PLATFORM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STM_INLINE static inline __attribute__((always_inline))
#define STM_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

// On in every test build, and off in the firmware that users flash.
#ifndef STM_ASSERTIONS
#define STM_ASSERTIONS (0)
#endif
#define STM_ASSERT(condition) \
    do { \
        if (STM_ASSERTIONS && STM_UNLIKELY(!(condition))) { \
            stm_assertion_failed(__func__, __LINE__); \
        } \
    } while (0)

__attribute__((noreturn)) void stm_assertion_failed(const char *function, int line);

#define STM_NO_BELL (-1)

typedef struct _stm_thread_t {
    struct _stm_tx_t *current; // see stm_current()
    uint16_t handler_depth;    // of handlers that have no exception number
    uint8_t n_open;            // transactions of the C interface
    uint8_t postponed;         // what the runtime keeps from interrupting this thread
} stm_thread_t;

#if defined(STM_PLATFORM_HEADER)
#include STM_PLATFORM_HEADER
#elif PICO_ON_DEVICE
#include "rp2.h"
#else
#include "posix.h"
#endif

#ifndef STM_HOT
#define STM_HOT
#endif

#endif // STM_PLATFORM_H
