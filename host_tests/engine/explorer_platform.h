// A platform on which scheduler.c decides, at every shared access, who goes next.
#ifndef EXPLORER_PLATFORM_H
#define EXPLORER_PLATFORM_H

#define STM_IN_RAM(name) name
#define STM_PATIENCE (1)
#define STM_LOAD(field) (scheduling_point(), (field))
#define STM_STORE(field, value) \
    do { \
        __typeof__(field) stored = (value); \
        scheduling_point(); \
        (field) = stored; \
    } while (0)
#define stm_lock_inline stm_lock
#define stm_unlock_inline stm_unlock
#define stm_fence()
#define stm_was_masked(irq) ((void)(irq), false)
#define stm_clock_us() (0)
#define stm_exception_number() (0)
#define stm_ring(bell) ((void)(bell))
// Every other variable shares a bit, and a path through the annex's trees.
#define STM_HASH(address) ((uint32_t)((uintptr_t)(address) / sizeof(uintptr_t)) << 31)

typedef int stm_irq_t;

void scheduling_point(void);
stm_irq_t stm_lock(void);
void stm_unlock(stm_irq_t irq);
stm_thread_t *stm_thread(void);
void stm_wake_all(void);
void stm_relax(void);

// For the explorer itself.
void sleep_until_woken(void);
__attribute__((noreturn)) void fail_schedule(const char *why);
// Runs two threads, and a handler that interrupts the first, in every order that has no more
// than `bound` preemptions and interrupts. Returns how many orders that was.
unsigned long explore(void (*set_up)(void), void (*actor)(int who), bool with_handler,
                      void (*judge)(void), int bound);

#endif // EXPLORER_PLATFORM_H
