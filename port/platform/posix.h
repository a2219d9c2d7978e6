// POSIX threads. See platform.h for what each name means.
#ifndef STM_PLATFORM_POSIX_H
#define STM_PLATFORM_POSIX_H

#define STM_IN_RAM(name) name
#define STM_PATIENCE (20)

#define STM_LOAD(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define STM_STORE(field, value) __atomic_store_n(&(field), (value), __ATOMIC_RELEASE)

#define stm_lock_inline stm_lock
#define stm_unlock_inline stm_unlock

typedef int stm_irq_t;

stm_thread_t *stm_thread(void);
stm_irq_t stm_lock(void);
void stm_unlock(stm_irq_t irq);
uintptr_t stm_interrupt_level(void);
void stm_fence(void);
void stm_wake_all(void);
void stm_ring(int bell);
bool stm_take_wakeup(void);
void stm_relax(void);
uint64_t stm_clock_us(void);

// Returns after stm_wake_all(), or after about that long.
void stm_sleep(uint32_t milliseconds);

STM_INLINE unsigned stm_exception_number(void) {
    return 0;
}

STM_INLINE bool stm_was_masked(stm_irq_t irq) {
    (void)irq;
    return false;
}

#endif // STM_PLATFORM_POSIX_H
