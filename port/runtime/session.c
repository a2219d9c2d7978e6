// Settings and warnings start afresh after a soft reset.
#include <string.h>

#include "runtime.h"

void __real_mp_deinit(void);

stm_session_t stm_session;

void __wrap_mp_deinit(void) {
    stm_session = (stm_session_t){0};
    memset(MP_STATE_VM(stm_spare_errors), 0, sizeof(MP_STATE_VM(stm_spare_errors)));
    __real_mp_deinit();
}
