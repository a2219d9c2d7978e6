// What makes MicroPython safe on two cores, as the module sees it. rp2/ and unix/ each define
// the stm_runtime_ functions.
#ifndef STM_RUNTIME_H
#define STM_RUNTIME_H

#include "../engine/stm.h"
#include "compat.h"

#define STM_FOREVER ((mp_uint_t) - 1)

// subclassing.c. A type with this flag cannot be a base class.
#define STM_TYPE_FLAG_FINAL (0x8000)
STM_NORETURN void stm_refuse_subclass(const mp_obj_type_t *type);

// Serves callbacks and Ctrl-C, then sleeps until stm_wake_all(). It may return early.
void stm_runtime_sleep(mp_uint_t timeout_ms);
// Tells the next thread to wait for this one's core, which is about to be free.
void stm_runtime_thread_is_ending(void);
bool stm_runtime_has_free_core(void);
bool stm_runtime_is_masked(void);

// The setting behind gc_pause(), or NULL where there can be none.
bool *stm_runtime_pause_setting(void);
// Both need gc_mutex.
void stm_runtime_pause_others(void);
void stm_runtime_resume_others(void);

// handlers.c. Between these two, code is a handler: it starts with no transaction.
typedef struct _stm_handler_t {
    nlr_jump_callback_node_t on_exception;
    stm_tx_t *interrupted;
} stm_handler_t;

void stm_handler_enter(stm_handler_t *handler);

STM_INLINE void stm_handler_leave(void) {
    nlr_pop_jump_callback(true);
}

// postpone.c. Between these two, some of what would interrupt this thread waits. They nest.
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

// Stands in for mp_handle_pending() while anything is postponed.
void stm_serve_the_rest(unsigned postponed);

STM_INLINE void stm_gc_mutex_lock(void) {
    mp_thread_recursive_mutex_lock(&MP_STATE_MEM(gc_mutex), 1);
}

STM_INLINE void stm_gc_mutex_unlock(void) {
    mp_thread_recursive_mutex_unlock(&MP_STATE_MEM(gc_mutex));
}

#endif // STM_RUNTIME_H
