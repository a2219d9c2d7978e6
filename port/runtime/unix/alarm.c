// A signal ends a thread's system call, and MicroPython then looks for a pending exception. One
// that lands just before the call is lost, so a timer sends more until the exception is taken.
#include <signal.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "../events/cancel.h"

#define ALARM_SIGNAL (SIGRTMIN + 6) // the collector has + 5
#define RING_AGAIN_NS (5000000)

// Linux's name for it, which glibc long lacked.
#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid
#endif

typedef struct _stm_alarm_t {
    pid_t thread_id;
    volatile bool has_timer;
    timer_t timer;
} alarm_t;

static __thread alarm_t own_alarm;

static void ring_after(alarm_t *alarm, long nanoseconds) {
    if (alarm->has_timer) {
        timer_settime(alarm->timer, 0, &(struct itimerspec){.it_value.tv_nsec = nanoseconds}, NULL);
    }
}

static void on_ring(int number) {
    if (own_alarm.has_timer && MP_STATE_THREAD(mp_pending_exception)) {
        ring_after(&own_alarm, RING_AGAIN_NS);
    }
}

alarm_t *stm_alarm_of_this_thread(void) {
    if (!own_alarm.thread_id) {
        own_alarm.thread_id = (pid_t)syscall(SYS_gettid);
    }
    return &own_alarm;
}

void stm_alarm_ring(alarm_t *alarm) {
    if (!alarm->has_timer) {
        struct sigaction action = {.sa_handler = on_ring};
        sigemptyset(&action.sa_mask);
        sigaction(ALARM_SIGNAL, &action, NULL);
        struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = ALARM_SIGNAL};
        event.sigev_notify_thread_id = alarm->thread_id;
        alarm->has_timer = timer_create(CLOCK_MONOTONIC, &event, &alarm->timer) == 0;
    }
    ring_after(alarm, 1);
}

void stm_alarm_silence(alarm_t *alarm) {
    if (alarm->has_timer) {
        alarm->has_timer = false;
        timer_delete(alarm->timer);
    }
}
