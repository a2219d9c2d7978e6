// Each thread has a slot for a pending exception, which MicroPython looks at after each jump and
// in each sleep. postpone.c keeps it waiting where it would do harm.
#include "cancel.h"

void stm_cancel_open(stm_cancel_target_t *target) {
    target->state = mp_thread_get_state();
    target->alarm = stm_alarm_of_this_thread();
}

void stm_cancel_send(stm_cancel_target_t *target, mp_obj_t exception) {
    target->state->mp_pending_exception = exception;
    stm_wake_all();
    stm_alarm_ring(target->alarm);
}

bool stm_cancel_close(stm_cancel_target_t *target) {
    bool unraised = target->state->mp_pending_exception != MP_OBJ_NULL;
    target->state->mp_pending_exception = MP_OBJ_NULL;
    stm_alarm_silence(target->alarm);
    return unraised;
}
