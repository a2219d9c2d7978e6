// A depth-first search over schedules. Each run replays a list of choices, then takes the first
// option at every new point. Memory is sequentially consistent, as on the RP2040.
#undef _FORTIFY_SOURCE // which refuses a jump to another stack
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#include "platform/platform.h"

#define MOST_CHOICES (4096)
#define MOST_STEPS (20000)
#define HANDLER (2)
#define NOBODY (-1)

typedef enum {
    READY,
    AT_LOCK,
    ASLEEP,
    DONE,
} state_t;

static struct {
    jmp_buf start;
    jmp_buf resume;
    stm_thread_t thread;
    state_t state;
    bool woken;
    char stack[1 << 16];
} threads[2];

static struct {
    int taken;
    int options;
} choices[MOST_CHOICES];

// A jump, unlike swapcontext(), makes no system call.
static jmp_buf search;
static int n_choices, n_replayed, steps, budget;
static int running = NOBODY, lock_holder;
static bool interrupt_pending, interrupt_is_due;
static bool has_started[2];
static void (*run_actor)(int who);

void fail_schedule(const char *why) {
    fprintf(stderr, "%s, after the choices:", why);
    for (int i = 0; i < n_replayed; i++) {
        fprintf(stderr, " %d", choices[i].taken);
    }
    fprintf(stderr, "\n");
    exit(1);
}

void stm_assertion_failed(const char *function, int line) {
    fprintf(stderr, "%s, line %d: ", function, line);
    fail_schedule("an assertion failed");
}

static int choose(int options) {
    if (n_replayed == n_choices) {
        if (n_choices == MOST_CHOICES) {
            fail_schedule("livelock");
        }
        choices[n_choices].taken = 0;
        choices[n_choices++].options = options;
    }
    return choices[n_replayed++].taken;
}

static bool can_run(int who) {
    state_t state = threads[who].state;
    return state == READY || (state == AT_LOCK && lock_holder == NOBODY) ||
           (state == ASLEEP && threads[who].woken);
}

static __attribute__((noreturn)) void go_to(int who) {
    bool resuming = has_started[who];
    has_started[running = who] = true;
    _longjmp(resuming ? threads[who].resume : threads[who].start, 1);
}

static void switch_threads(void) {
    if (!_setjmp(threads[running].resume)) {
        go_to(1 - running);
    }
}

static void interrupt(void) {
    interrupt_pending = false;
    threads[0].thread.handler_depth++;
    run_actor(HANDLER);
    threads[0].thread.handler_depth--;
}

void scheduling_point(void) {
    if (running == NOBODY) {
        return;
    }
    if (++steps > MOST_STEPS) {
        fail_schedule("livelock");
    }
    if (budget && can_run(1 - running) && choose(2)) {
        budget--;
        switch_threads();
    }
    if (budget && running == 0 && interrupt_pending && lock_holder != 0 && choose(2)) {
        budget--;
        interrupt();
    }
}

static void block(state_t state) {
    int me = running;
    for (threads[me].state = state; !can_run(me);) {
        if (threads[0].state == DONE && threads[1].state == DONE) {
            running = NOBODY;
            _longjmp(search, 1);
        }
        if (!can_run(1 - me) && interrupt_pending && threads[0].state == ASLEEP) {
            interrupt_is_due = threads[0].woken = true;
        } else if (!can_run(1 - me)) {
            fail_schedule("deadlock, or a lost wake-up");
        }
        if (can_run(1 - me)) {
            switch_threads();
        }
    }
    threads[me].state = READY;
}

stm_irq_t stm_lock(void) {
    scheduling_point();
    if (running != NOBODY) {
        block(AT_LOCK);
        lock_holder = running;
    }
    return 0;
}

void stm_unlock(stm_irq_t irq) {
    (void)irq;
    lock_holder = NOBODY;
}

stm_thread_t *stm_thread(void) {
    return &threads[running == 1].thread;
}

void stm_wake_all(void) {
    scheduling_point();
    threads[0].woken = threads[1].woken = true;
}

void sleep_until_woken(void) {
    block(ASLEEP);
    threads[running].woken = false;
    if (running == 0 && interrupt_is_due) {
        interrupt_is_due = false;
        interrupt();
    }
}

// Giving way of one's own accord is no preemption.
void stm_relax(void) {
    if (++steps > MOST_STEPS) {
        fail_schedule("livelock");
    }
    if (can_run(1 - running)) {
        switch_threads();
    }
}

static void thread_main(void) {
    if (!_setjmp(threads[running].start)) {
        _longjmp(search, 1);
    }
    run_actor(running);
    if (running == 0 && interrupt_pending) {
        interrupt();
    }
    block(DONE);
}

static void make_thread(int who) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = threads[who].stack;
    context.uc_stack.ss_size = sizeof(threads[who].stack);
    makecontext(&context, thread_main, 0);
    running = who;
    if (!_setjmp(search)) {
        setcontext(&context);
    }
    running = NOBODY;
}

static void run_once(void) {
    for (int who = 0; who < 2; who++) {
        threads[who].state = READY;
        threads[who].woken = has_started[who] = false;
    }
    n_replayed = steps = 0;
    lock_holder = NOBODY;
    if (!_setjmp(search)) {
        go_to(choose(2));
    }
}

static bool advance(void) {
    while (n_choices && ++choices[n_choices - 1].taken == choices[n_choices - 1].options) {
        n_choices--;
    }
    return n_choices;
}

unsigned long explore(void (*set_up)(void), void (*actor)(int who), bool with_handler,
                      void (*judge)(void), int bound) {
    static unsigned long schedules;
    make_thread(0);
    make_thread(1);
    run_actor = actor;
    schedules = 0;
    do {
        set_up();
        budget = bound;
        interrupt_pending = with_handler;
        run_once();
        judge();
        schedules++;
    } while (advance());
    return schedules;
}
