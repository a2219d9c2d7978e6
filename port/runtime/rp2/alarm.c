// Every sleep of a core is a WFE, which stm_wake_all() ends. So it needs no alarm.
#include "../events/cancel.h"

struct _stm_alarm_t *stm_alarm_of_this_thread(void) {
    return NULL;
}

void stm_alarm_ring(struct _stm_alarm_t *alarm) {
}

void stm_alarm_silence(struct _stm_alarm_t *alarm) {
}
