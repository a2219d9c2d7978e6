#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "platform.h"

// Signal handlers are this platform's interrupts. Masking them costs two system calls per lock,
// so it is only done where they can run transactions: in C programs, not in MicroPython.
#ifndef STM_MASK_SIGNALS
#define STM_MASK_SIGNALS (0)
#endif

#define SPINS_BEFORE_YIELD (100)

static bool locked;
static __thread sigset_t mask_before_lock;

static pthread_mutex_t sleep_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t sleep_ended = PTHREAD_COND_INITIALIZER;
static uint64_t wakeups;
static __thread uint64_t wakeups_taken;

void stm_assertion_failed(const char *function, int line) {
    fprintf(stderr, "stm: assertion in %s, line %d\n", function, line);
    abort();
}

stm_thread_t *stm_thread(void) {
    static __thread stm_thread_t this_thread;
    return &this_thread;
}

stm_irq_t stm_lock(void) {
    if (STM_MASK_SIGNALS) {
        // Through a local: ThreadSanitizer may run a handler as this call returns.
        sigset_t all, before;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before);
        mask_before_lock = before;
    }
    while (__atomic_exchange_n(&locked, true, __ATOMIC_ACQUIRE)) {
        for (unsigned spins = 0; STM_LOAD(locked); spins++) {
            if (spins > SPINS_BEFORE_YIELD) {
                sched_yield();
            }
        }
    }
    return 0;
}

void stm_unlock(stm_irq_t irq) {
    (void)irq;
    STM_STORE(locked, false);
    if (STM_MASK_SIGNALS) {
        pthread_sigmask(SIG_SETMASK, &mask_before_lock, NULL);
    }
}

// A signal is blocked while its handler runs, so the mask tells a handler from its thread.
uintptr_t stm_interrupt_level(void) {
    sigset_t mask;
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    uintptr_t level = 0;
    for (int number = 1; number < NSIG; number++) {
        level += sigismember(&mask, number) == 1;
    }
    return level;
}

void stm_fence(void) {
    // A locked instruction, not a bare fence, which ThreadSanitizer does not understand.
    static __thread int nothing;
    __atomic_fetch_add(&nothing, 0, __ATOMIC_SEQ_CST);
}

void stm_wake_all(void) {
    pthread_mutex_lock(&sleep_mutex);
    STM_STORE(wakeups, wakeups + 1);
    pthread_cond_broadcast(&sleep_ended);
    pthread_mutex_unlock(&sleep_mutex);
}

// A bell is an eventfd. A write fails only if it is ringing already.
void stm_ring(int bell) {
    const uint64_t once = 1;
    if (bell != STM_NO_BELL) {
        (void)!write(bell, &once, sizeof(once));
    }
}

bool stm_take_wakeup(void) {
    uint64_t taken = wakeups_taken;
    wakeups_taken = STM_LOAD(wakeups);
    return wakeups_taken != taken;
}

void stm_sleep(uint32_t milliseconds) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    uint64_t nanos = (uint64_t)until.tv_nsec + (uint64_t)milliseconds * 1000000;
    until.tv_sec += (time_t)(nanos / 1000000000);
    until.tv_nsec = (long)(nanos % 1000000000);
    pthread_mutex_lock(&sleep_mutex);
    if (!stm_take_wakeup()) {
        pthread_cond_timedwait(&sleep_ended, &sleep_mutex, &until);
    }
    pthread_mutex_unlock(&sleep_mutex);
}

void stm_relax(void) {
    sched_yield();
}

uint64_t stm_clock_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}
