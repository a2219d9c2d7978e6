// What makes MicroPython safe on two cores, as the module sees it. rp2/ and unix/ each define
// the stm_runtime_ functions.
#ifndef STM_RUNTIME_H
#define STM_RUNTIME_H

#include "../engine/stm.h"
#include "patches/compat.h"
#include "patches/hooks.h"

#define STM_FOREVER ((mp_uint_t) - 1)

// objects/lengths.c. Outside a transaction, this type's length says nothing of a later iteration.
#define STM_TYPE_FLAG_LENGTH_CHANGES (0x4000)

// What a soft reset clears.
typedef struct _stm_session_t {
    bool shake;
    bool has_warned_of_starving;
    bool has_warned_of_bare_tvar;
    const void *starving; // who has asked soft callbacks to wait, if anyone
    mp_uint_t starving_since_ms;
} stm_session_t;

extern stm_session_t stm_session;

// Serves callbacks and Ctrl-C, then sleeps until stm_wake_all(). It may return early, and may leave
// an alarm set, so that waking is quick: call stm_runtime_stop_alarm() when there is time.
void stm_runtime_sleep(mp_uint_t timeout_ms);
void stm_runtime_stop_alarm(void);
// Something for stm_ring() that an event loop can poll, or STM_NO_BELL where it needs none.
int stm_runtime_open_bell(void);
void stm_runtime_silence_bell(int bell);
void stm_runtime_close_bell(int bell);
// Tells the next thread to wait for this one's core, which is about to be free.
void stm_runtime_thread_is_ending(void);
bool stm_runtime_has_free_core(void);
bool stm_runtime_is_masked(void);

// The setting behind gc_pause(), or NULL where there can be none.
bool *stm_runtime_pause_setting(void);
// Both need gc_mutex.
void stm_runtime_pause_others(void);
void stm_runtime_resume_others(void);

// The scheduler is locked while any soft callback, hard handler or finaliser runs, on any thread.
STM_INLINE bool stm_a_handler_is_running(void) {
    return STM_LOAD(MP_STATE_VM(sched_state)) <= MP_SCHED_LOCKED;
}

// events/postpone.c. Between these two, some of what would interrupt this thread waits. They nest.
enum {
    STM_POSTPONE_CALLBACKS = 1, // soft ones in Python; USB goes on
    STM_POSTPONE_CANCEL = 2,    // any pending exception but Ctrl-C
    STM_POSTPONE_CTRL_C = 4,
};

typedef struct _stm_postponement_t {
    nlr_jump_callback_node_t on_exception;
    uint8_t outer;
} stm_postponement_t;

void stm_postpone_begin(stm_postponement_t *postponement, unsigned what);

STM_INLINE void stm_postpone_end(void) {
    nlr_pop_jump_callback(true);
}

// Any thread can make soft callbacks wait, for a while at most, so that a long body can commit.
void stm_put_off_callbacks(const void *asker);
void stm_let_callbacks_run(const void *asker);
bool stm_callbacks_are_put_off(void);

STM_INLINE void stm_gc_mutex_lock(void) {
    mp_thread_recursive_mutex_lock(&MP_STATE_MEM(gc_mutex), 1);
}

STM_INLINE void stm_gc_mutex_unlock(void) {
    mp_thread_recursive_mutex_unlock(&MP_STATE_MEM(gc_mutex));
}

#endif // STM_RUNTIME_H
