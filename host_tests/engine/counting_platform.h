// POSIX, but each shared access and each hold of the lock is counted: a measure of work that does
// not depend on the machine.
#ifndef COUNTING_PLATFORM_H
#define COUNTING_PLATFORM_H

#include "platform/posix.h"

extern unsigned long steps, holds;

#undef STM_LOAD
#undef STM_STORE
#undef stm_lock_inline
#define STM_LOAD(field) (count_step(), (field))
#define STM_STORE(field, value) ((field) = (value), count_step())
#define stm_lock_inline() (holds++, stm_lock())

static inline void count_step(void) {
    steps++;
}

#endif // COUNTING_PLATFORM_H
