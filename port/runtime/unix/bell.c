// The event loop looks at a stream that has no descriptor only once a millisecond, and holds up
// every other task meanwhile. So a parked asyncio waiter has an eventfd.
#include <sys/eventfd.h>
#include <unistd.h>

#include "../patches/unix/hooks.h"
#include "../runtime.h"

// Further waiters are polled, which leaves the program descriptors for its files.
#define MOST_BELLS (256)

static int bells;

// micropython.schedule() ends no poll(), and its callback may be what a waiter waits for. The
// caller runs callbacks and goes on waiting if it returns early.
int stm_poll_timeout(int timeout_ms) {
    bool must_look_up = timeout_ms && STM_LOAD(bells) && mp_thread_is_main_thread();
    return must_look_up ? 1 : timeout_ms;
}

int stm_runtime_open_bell(void) {
    bool allowed = __atomic_add_fetch(&bells, 1, __ATOMIC_RELAXED) <= MOST_BELLS;
    int bell = allowed ? eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) : STM_NO_BELL;
    if (bell == STM_NO_BELL) {
        __atomic_sub_fetch(&bells, 1, __ATOMIC_RELAXED);
    }
    return bell;
}

void stm_runtime_silence_bell(int bell) {
    eventfd_t rings;
    if (bell != STM_NO_BELL) {
        eventfd_read(bell, &rings);
    }
}

void stm_runtime_close_bell(int bell) {
    if (bell != STM_NO_BELL) {
        close(bell);
        __atomic_sub_fetch(&bells, 1, __ATOMIC_RELAXED);
    }
}

// A sleep here sets none.
void stm_runtime_stop_alarm(void) {
}
