// Raises an exception in another thread, as Ctrl-C does in the main one.
#ifndef STM_RUNTIME_CANCEL_H
#define STM_RUNTIME_CANCEL_H

#include "../runtime.h"

// A thread, while it may be cancelled. It lives on that thread's stack.
typedef struct _stm_cancel_target_t {
    mp_state_thread_t *state;
    struct _stm_alarm_t *alarm;
} stm_cancel_target_t;

// cancel.c. The thread opens and closes its own target. The last two need an atomic section.
void stm_cancel_open(stm_cancel_target_t *target);
void stm_cancel_send(stm_cancel_target_t *target, mp_obj_t exception);
// Takes back an exception that was sent but not raised, and returns whether there was one.
bool stm_cancel_close(stm_cancel_target_t *target);

// rp2/alarm.c and unix/alarm.c: what ends a thread's sleep where stm_wake_all() does not.
struct _stm_alarm_t *stm_alarm_of_this_thread(void);
void stm_alarm_ring(struct _stm_alarm_t *alarm);
void stm_alarm_silence(struct _stm_alarm_t *alarm);

#endif // STM_RUNTIME_CANCEL_H
