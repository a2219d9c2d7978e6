// Sleeping until a commit, an event or a timeout.
#include "py/mphal.h"
#include "rp2.h"
#include "shared/runtime/softtimer.h"

void __real_mp_wfe_or_timeout(uint32_t timeout_ms);

static soft_timer_entry_t core1_timer;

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

// Setting an alarm takes a spinlock, and on the RP2350 that makes the next WFE return at once. So
// one that is set, and early enough, is left alone.
static MP_NOINLINE void set_alarm(mp_uint_t timeout_ms) {
    wait_alarm_t *alarm = &alarms[get_core_num()];
    int32_t late_ms = (int32_t)(alarm->timer.expiry_ms - mp_hal_ticks_ms() - timeout_ms);
    if (!alarm->is_set || late_ms > 1) {
        stop(alarm);
        soft_timer_static_init(&alarm->timer, SOFT_TIMER_MODE_ONE_SHOT, 0, go_off);
        alarm->is_set = true;
        soft_timer_insert(&alarm->timer, timeout_ms);
    }
}

void STM_IN_RAM(stm_runtime_sleep)(mp_uint_t timeout_ms) {
    if (timeout_ms != STM_FOREVER) {
        set_alarm(timeout_ms);
    }
    if (stm_serve_events_and_may_sleep()) {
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

// MicroPython keeps a sleeper's timer on the stack. Core 1's would stay in the timer queue
// after a soft reset, in memory that is then reused.
void __wrap_mp_wfe_or_timeout(uint32_t timeout_ms) {
    if (get_core_num() == 0 || stm_interrupt_level()) {
        __real_mp_wfe_or_timeout(timeout_ms);
        return;
    }
    soft_timer_static_init(&core1_timer, SOFT_TIMER_MODE_ONE_SHOT, 0, NULL);
    soft_timer_insert(&core1_timer, timeout_ms);
    __wfe();
    soft_timer_remove(&core1_timer);
}

void stm_cancel_core1_timer(void) {
    soft_timer_remove(&core1_timer);
    stop(&alarms[1]);
}
