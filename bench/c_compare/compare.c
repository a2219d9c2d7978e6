// The comparison from C. It prints the same lines as bench/device/compare.py.
#include <stdio.h>

#include "hardware/structs/systick.h"
#include "hardware/sync.h"
#include "pico/multicore.h"
#include "pico/stdlib.h"
#include "tk_tx.h"

#define MOST_VARIABLES (128)
#define MOST_LENGTH (64)
#define ROUNDS (100)
#define WORK_CYCLES (2000) // after each access
#define GUARD (spin_lock_instance(30))

typedef enum {
    STM,
    ONE_LOCK,
    LOCK_EACH,
} form_t;

typedef struct {
    form_t form;
    unsigned variables, length, write_percent;
} load_t;

static const char *const form_names[] = {"stm", "lock", "locks"};
static int values[MOST_VARIABLES];
static volatile bool taken[MOST_VARIABLES];
static load_t load;

// The M0+ has no atomic instruction and only 32 spinlocks, so one of them guards many flags.
static void lock_variable(unsigned index) {
    for (bool got = false; !got;) {
        while (taken[index]) {
        }
        spin_lock_unsafe_blocking(GUARD);
        got = !taken[index];
        taken[index] = true;
        spin_unlock_unsafe(GUARD);
    }
}

// Variables go up from `first`, round the end. Locks are taken in index order.
static void take_locks(unsigned first, unsigned length) {
    if (load.form == ONE_LOCK) {
        spin_lock_unsafe_blocking(GUARD);
        return;
    }
    for (unsigned i = 0; i + load.variables < first + length; i++) {
        lock_variable(i);
    }
    for (unsigned i = first; i < first + length && i < load.variables; i++) {
        lock_variable(i);
    }
}

static void release_locks(unsigned first, unsigned length) {
    if (load.form == ONE_LOCK) {
        spin_unlock_unsafe(GUARD);
        return;
    }
    while (length--) {
        taken[(first + length) & (load.variables - 1)] = false;
    }
}

static void as_transaction(unsigned first, unsigned length, bool writing) {
    unsigned int id;
    TXBEGIN(id);
    for (unsigned i = 0; i < length; i++) {
        int *value = &values[(first + i) & (load.variables - 1)], seen;
        TXREAD(id, int, seen, *value);
        if (writing) {
            TXWRITE(id, int, *value, seen + 1);
        }
        busy_wait_at_least_cycles(WORK_CYCLES);
    }
    TXEND(id);
}

static void operation(unsigned first, unsigned length, bool writing) {
    if (load.form == STM) {
        as_transaction(first, length, writing);
        return;
    }
    take_locks(first, length);
    for (unsigned i = 0; i < length; i++) {
        volatile int *value = &values[(first + i) & (load.variables - 1)];
        int seen = *value;
        if (writing) {
            *value = seen + 1;
        }
        busy_wait_at_least_cycles(WORK_CYCLES);
    }
    release_locks(first, length);
}

static void run_load(unsigned dice) {
    for (int i = 0; i < ROUNDS; i++) {
        dice = dice * 1103515245 + 12345;
        operation(dice >> 24 & (load.variables - 1), load.length,
                  (dice >> 8 & 0xffff) % 100 < load.write_percent);
    }
}

static void core1_main(void) {
    for (;;) {
        run_load(multicore_fifo_pop_blocking());
        multicore_fifo_push_blocking(0);
    }
}

static void measure_load(const char *axis, unsigned x, load_t chosen) {
    load = chosen;
    tk_tx_stats(1);
    uint32_t start = time_us_32();
    multicore_fifo_push_blocking(2);
    run_load(1);
    multicore_fifo_pop_blocking();
    uint32_t elapsed = time_us_32() - start;
    const char *form = form_names[load.form];
    printf("= rate.%s.%s.%u %f\n", form, axis, x, 2e3 * ROUNDS / elapsed);
    printf("= aborts.%s.%s.%u %f\n", form, axis, x, 100.0 * tk_tx_stats(0).aborts / (2 * ROUNDS));
}

// SysTick counts cycles downwards.
#define CYCLES(name, ...) \
    do { \
        uint32_t before = systick_hw->cvr; \
        __VA_ARGS__; \
        name = (before - systick_hw->cvr) & 0xffffff; \
    } while (0)

static void measure_costs(void) {
    static unsigned begin, read, write, commit, cancel;
    static int seen;
    if (load.form == STM) {
        unsigned int id;
        // A variable's first access also fixes its size.
        TXBEGIN(id);
        TXREAD(id, int, seen, values[0]);
        TXEND(id);
        CYCLES(begin, TXBEGIN(id));
        CYCLES(read, TXREAD(id, int, seen, values[0]));
        CYCLES(write, TXWRITE(id, int, values[0], seen + 1));
        CYCLES(commit, TXEND(id));
        TXBEGIN(id);
        TXWRITE(id, int, values[0], 0);
        CYCLES(cancel, TXCANCEL(id));
        printf("= cost.stm.abort %u\n", cancel);
    } else {
        CYCLES(begin, take_locks(0, 1));
        CYCLES(read, seen = *(volatile int *)values);
        CYCLES(write, *(volatile int *)values = seen + 1);
        CYCLES(commit, release_locks(0, 1));
    }
    const char *form = form_names[load.form];
    printf("= cost.%s.begin %u\n= cost.%s.read %u\n", form, begin, form, read);
    printf("= cost.%s.write %u\n= cost.%s.commit %u\n", form, write, form, commit);
}

static volatile uint32_t handled_at;

static void on_alarm(uint alarm) {
    operation(0, 1, true);
    handled_at = time_us_32();
}

// Runs a low-priority writer with an alarm set that far into it, and returns the time from the
// alarm to the end of its handler. With locks the writer must mask interrupts, or would deadlock.
static uint32_t delay_at(uint32_t offset_us, unsigned length, uint alarm, uint32_t *duration_us) {
    absolute_time_t start = make_timeout_time_us(20), due = delayed_by_us(start, offset_us);
    handled_at = 0;
    hardware_alarm_set_target(alarm, due);
    busy_wait_until(start);
    uint32_t irq = load.form == STM ? 0 : save_and_disable_interrupts();
    if (length) {
        operation(0, length, true);
    }
    restore_interrupts(irq);
    *duration_us = time_us_32() - (uint32_t)to_us_since_boot(start);
    while (!handled_at) {
    }
    return handled_at - (uint32_t)to_us_since_boot(due);
}

// The worst moments are the start, for a lock, and the commit, so the end is swept finely.
static void measure_delay(unsigned length, uint alarm) {
    uint32_t duration, ignored, worst = 0;
    delay_at(3000, length, alarm, &duration);
    for (uint32_t offset = 1; offset <= duration + 1; offset += duration - offset > 100 ? 40 : 2) {
        uint32_t delay = delay_at(offset, length, alarm, &ignored);
        worst = MAX(worst, delay);
    }
    const char *form = form_names[load.form];
    printf("= delay.%s.%u %u\n", form, length, (unsigned)worst);
    printf("= midway.%s.%u %u\n", form, length,
           (unsigned)delay_at(duration / 2 + 1, length, alarm, &ignored));
}

int main(void) {
    stdio_init_all();
    form_t last_form = getchar() == 'l' ? LOCK_EACH : STM;
    tk_tx_set_up();
    for (int i = 0; i < MOST_VARIABLES; i++) {
        tk_tx_var_regist(&values[i]);
    }
    systick_hw->rvr = 0xffffff;
    systick_hw->csr = 5;
    uint alarm = (uint)hardware_alarm_claim_unused(true);
    hardware_alarm_set_callback(alarm, on_alarm);
    multicore_launch_core1(core1_main);

    for (form_t form = STM; form <= last_form; form++) {
        load = (load_t){form, MOST_VARIABLES, 0, 0};
        measure_costs();
        for (unsigned length = 0; length <= MOST_LENGTH; length = length ? 4 * length : 4) {
            measure_delay(length, alarm);
        }
        for (unsigned variables = 4; variables <= MOST_VARIABLES; variables *= 2) {
            measure_load("variables", variables, (load_t){form, variables, 4, 100});
        }
        for (unsigned length = 1; length <= 16; length *= 2) {
            measure_load("length", length, (load_t){form, 64, length, 100});
        }
        for (unsigned percent = 0; percent <= 100; percent += 25) {
            measure_load("writes", percent, (load_t){form, 16, 4, percent});
        }
    }
    printf("done\n");
    for (;;) {
        sleep_ms(1000);
    }
}
