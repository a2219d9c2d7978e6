// Sleeping until a commit, an event or a timeout.
#include "hardware/timer.h"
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

// For a timer that is due already, MicroPython forces the interrupt. The SDK drops that if the
// hardware was last aimed past the next multiple of 2^32 us, and then no later timer is served.
void stm_aim_timer_just_ahead(void) {
    uint32_t lead_us = 1;
    while (
        hardware_alarm_set_target(MICROPY_HW_SOFT_TIMER_ALARM_NUM, make_timeout_time_us(lead_us))) {
        lead_us++;
    }
}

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

// Returns whether the core may sleep. A callback's own wait may have stopped the alarm or moved it.
STM_INLINE bool serve_events_with_alarm_set(mp_uint_t timeout_ms) {
    set_alarm(timeout_ms);
    wait_alarm_t *alarm = &alarms[get_core_num()];
    uint32_t expiry_ms = alarm->timer.expiry_ms;
    bool would_wake = alarms_can_go_off();
    return stm_serve_events_and_may_sleep() && would_wake &&
           !pendsv_is_pending(PENDSV_DISPATCH_SOFT_TIMER) && alarm->is_set &&
           alarm->timer.expiry_ms == expiry_ms;
}

void STM_IN_RAM(stm_runtime_sleep)(mp_uint_t timeout_ms) {
    if (timeout_ms == STM_FOREVER ? stm_serve_events_and_may_sleep()
                                  : serve_events_with_alarm_set(timeout_ms)) {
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
void mp_wfe_or_timeout(uint32_t timeout_ms) {
    if (stm_runtime_is_masked()) {
        return;
    }
    bool is_new = set_alarm(timeout_ms);
    if (alarms_can_go_off()) {
        __wfe();
    }
    // One that is left set cuts a later lightsleep short. The RP2350 needs it for the next round.
    if (!(is_new && LOCKING_IS_AN_EVENT)) {
        stm_runtime_stop_alarm();
    }
}

void stm_stop_all_alarms(void) {
    for (unsigned core = 0; core < NUM_CORES; core++) {
        stop(&alarms[core]);
    }
}
