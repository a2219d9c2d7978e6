// Guards the runtime's own records for a few instructions at a time, against other threads and
// hard handlers. Nothing under it may allocate, raise, run Python or take another lock.
#ifndef STM_SHORT_LOCK_H
#define STM_SHORT_LOCK_H

#include "runtime.h"

#if PICO_ON_DEVICE

// The SDK shares out these spinlocks among all who hold one briefly and alone.
#define STM_SHORT_SPINLOCK spin_lock_instance(PICO_SPINLOCK_ID_STRIPED_LAST)

STM_INLINE stm_irq_t stm_short_lock(void) {
    return spin_lock_blocking(STM_SHORT_SPINLOCK);
}

STM_INLINE void stm_short_unlock(stm_irq_t irq) {
    spin_unlock(STM_SHORT_SPINLOCK, irq);
}

#define STM_LOADS_IN_ORDER() stm_fence()

#else

#define STM_LOADS_IN_ORDER() __atomic_thread_fence(__ATOMIC_ACQUIRE)

stm_irq_t stm_short_lock(void);
void stm_short_unlock(stm_irq_t irq);

#endif

#endif // STM_SHORT_LOCK_H
