// Sleeping until a commit, an event or a timeout.
#include "py/mphal.h"
#include "rp2.h"
#include "shared/runtime/softtimer.h"

// It needs the port's settings first.
#include "pendsv.h"

// Taking a software spinlock, as setting an alarm does, makes the core's next WFE return at once.
#if PICO_USE_SW_SPIN_LOCKS
#define LOCKING_IS_AN_EVENT (true)
#else
#define LOCKING_IS_AN_EVENT (false)
#endif

typedef struct {
    soft_timer_entry_t timer;
    volatile bool is_set;
} wait_alarm_t;

static wait_alarm_t alarms[NUM_CORES];

static void go_off(soft_timer_entry_t *timer) {
    ((wait_alarm_t *)timer)->is_set = false;
    stm_wake_all();
}

static void stop(wait_alarm_t *alarm) {
    soft_timer_remove(&alarm->timer);
    alarm->is_set = false;
}

// Leaves alone one that is still to come and early enough, and then returns false.
static MP_NOINLINE bool set_alarm(mp_uint_t timeout_ms) {
    wait_alarm_t *alarm = &alarms[get_core_num()];
    int32_t due_ms = (int32_t)(alarm->timer.expiry_ms - mp_hal_ticks_ms());
    if (alarm->is_set && due_ms > 0 && (mp_uint_t)due_ms <= timeout_ms) {
        return false;
    }
    stop(alarm);
    soft_timer_static_init(&alarm->timer, SOFT_TIMER_MODE_ONE_SHOT, 0, go_off);
    alarm->is_set = true;
    soft_timer_insert(&alarm->timer, timeout_ms);
    return true;
}

// No alarm goes off behind a timer that is due and has not been served. A driver may have suspended
// them all. And MicroPython 1.25 forgets one that falls due while it serves another, until a
// resume.
static MP_NOINLINE bool alarms_can_go_off(void) {
    if (pendsv_is_pending(PENDSV_DISPATCH_SOFT_TIMER)) {
        pendsv_suspend();
        pendsv_resume();
    }
    return !pendsv_is_pending(PENDSV_DISPATCH_SOFT_TIMER);
}

void STM_IN_RAM(stm_runtime_sleep)(mp_uint_t timeout_ms) {
    bool would_wake = true;
    if (timeout_ms != STM_FOREVER) {
        set_alarm(timeout_ms);
        would_wake = alarms_can_go_off();
    }
    if (stm_serve_events_and_may_sleep() && would_wake) {
        __wfe();
    }
}

void stm_runtime_stop_alarm(void) {
    if (alarms[get_core_num()].is_set) {
        stop(&alarms[get_core_num()]);
    }
}

// A commit's event reaches a sleeping event loop as it is.
int stm_runtime_open_bell(void) {
    return STM_NO_BELL;
}

void stm_runtime_silence_bell(int bell) {
}

void stm_runtime_close_bell(int bell) {
}

bool stm_runtime_is_masked(void) {
    uint32_t irq = save_and_disable_interrupts();
    restore_interrupts(irq);
    return stm_was_masked(irq);
}

// MicroPython sets a new timer each time, so the RP2350 would never sleep. And it keeps that on the
// stack: core 1's would stay in the timer queue after a soft reset, in memory that is then reused.
// Callers come back until their time is up, so where no alarm could wake the core, they poll.
void __wrap_mp_wfe_or_timeout(uint32_t timeout_ms) {
    if (stm_runtime_is_masked()) {
        return;
    }
    bool is_new = set_alarm(timeout_ms);
    if (alarms_can_go_off()) {
        __wfe();
    }
    // One that was left set would cut a later lightsleep short.
    if (!(is_new && LOCKING_IS_AN_EVENT)) {
        stm_runtime_stop_alarm();
    }
}

void stm_stop_all_alarms(void) {
    for (unsigned core = 0; core < NUM_CORES; core++) {
        stop(&alarms[core]);
    }
}
