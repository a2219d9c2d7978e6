// The RP2040 and RP2350. See platform.h for what each name means.
#ifndef STM_PLATFORM_RP2_H
#define STM_PLATFORM_RP2_H

#include "hardware/sync.h"
#include "hardware/timer.h"

#ifndef STM_SPINLOCK
#define STM_SPINLOCK (31)
#endif

#define STM_IN_RAM(name) __attribute__((section(".time_critical." #name))) name
#define STM_HOT __attribute__((optimize("O2")))
#define STM_PATIENCE (200)

#if PICO_RP2040
// The Cortex-M0+ does its memory accesses one at a time and in order.
#define stm_fence() __compiler_memory_barrier()
#else
#define stm_fence() __dmb()
#endif

#define STM_LOAD(field) \
    __extension__({ \
        __typeof__(field) loaded = *(volatile __typeof__(field) *)&(field); \
        stm_fence(); \
        loaded; \
    })
#define STM_STORE(field, value) \
    do { \
        __typeof__(field) stored = (value); \
        stm_fence(); \
        *(volatile __typeof__(field) *)&(field) = stored; \
    } while (0)

typedef uint32_t stm_irq_t;

extern stm_thread_t stm_cores[NUM_CORES];
extern volatile bool stm_core_woken[NUM_CORES];

stm_irq_t stm_lock(void);
void stm_unlock(stm_irq_t irq);

// The labels let a test follow, in the ELF file, all code that runs under the lock.
STM_INLINE stm_irq_t stm_lock_inline(void) {
    stm_irq_t irq = save_and_disable_interrupts();
    while (STM_UNLIKELY(!spin_try_lock_unsafe(spin_lock_instance(STM_SPINLOCK)))) {
        // Interrupts get in while the other core has the lock.
        restore_interrupts(irq);
        save_and_disable_interrupts();
    }
    __mem_fence_acquire();
    __asm volatile("stm_locked_%=:" ::: "memory");
    return irq;
}

STM_INLINE void stm_unlock_inline(stm_irq_t irq) {
    __asm volatile("stm_unlocked_%=:" ::: "memory");
    spin_unlock(spin_lock_instance(STM_SPINLOCK), irq);
}

STM_INLINE unsigned stm_exception_number(void) {
    return __get_current_exception();
}

STM_INLINE uintptr_t stm_interrupt_level(void) {
    return stm_exception_number();
}

STM_INLINE bool stm_irq_was_disabled(stm_irq_t irq) {
#ifdef __riscv
    return !(irq & RVCSR_MSTATUS_MIE_BITS);
#else
    return irq;
#endif
}

STM_INLINE bool stm_was_masked(stm_irq_t irq) {
    return stm_irq_was_disabled(irq) || stm_interrupt_level();
}

STM_INLINE stm_thread_t *stm_thread(void) {
    return &stm_cores[get_core_num()];
}

STM_INLINE void stm_wake_all(void) {
    stm_core_woken[0] = stm_core_woken[1] = true;
    __dsb();
    __sev();
}

STM_INLINE void stm_ring(int bell) {
    (void)bell;
}

STM_INLINE bool stm_take_wakeup(void) {
    volatile bool *woken = &stm_core_woken[get_core_num()];
    if (!*woken) {
        return false;
    }
    *woken = false;
    return true;
}

STM_INLINE void stm_relax(void) {
    busy_wait_at_least_cycles(48);
}

STM_INLINE uint64_t stm_clock_us(void) {
    return time_us_64();
}

// For after core 1 was stopped, perhaps with the lock in its hands.
void stm_platform_reset(void);

#endif // STM_PLATFORM_RP2_H
