// gc_mutex as each allocation takes it: where MicroPython's calls would be a third of the work.
#ifndef STM_HEAP_LOCK_H
#define STM_HEAP_LOCK_H

#include "../runtime.h"

#if PICO_ON_DEVICE

// Returns whether it locked: there is no rival until this very thread starts one.
STM_INLINE bool stm_lock_heap(void) {
    if (!STM_LOAD(core1_entry)) {
        return false;
    }
    recursive_mutex_t *mutex = &MP_STATE_MEM(gc_mutex).mutex;
    // The other core is most likely in an allocation of its own, and about to finish.
    for (int looks = 32; lock_is_owner_id_valid(STM_LOAD(mutex->owner)) && looks; looks--) {
    }
    spin_lock_t *spinlock = mutex->core.spin_lock;
    uint32_t irq = spin_lock_blocking(spinlock);
    if (STM_UNLIKELY(lock_is_owner_id_valid(mutex->owner))) {
        spin_unlock(spinlock, irq);
        stm_gc_mutex_lock();
    } else {
        mutex->owner = lock_get_caller_owner_id();
        mutex->enter_count = 1;
        spin_unlock(spinlock, irq);
    }
    return true;
}

STM_INLINE void stm_unlock_heap(bool locked) {
    if (locked) {
        recursive_mutex_t *mutex = &MP_STATE_MEM(gc_mutex).mutex;
        spin_lock_t *spinlock = mutex->core.spin_lock;
        uint32_t irq = spin_lock_blocking(spinlock);
        if (!--mutex->enter_count) {
            mutex->owner = LOCK_INVALID_OWNER_ID;
        }
        spin_unlock(spinlock, irq);
    }
}

#else

STM_INLINE bool stm_lock_heap(void) {
    stm_gc_mutex_lock();
    return true;
}

STM_INLINE void stm_unlock_heap(bool locked) {
    (void)locked;
    stm_gc_mutex_unlock();
}

#endif

#endif // STM_HEAP_LOCK_H
