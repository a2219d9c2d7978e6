// With no heap, MicroPython raises every error in one spare object, so a core or a handler can
// overwrite another's. Here each has its own.
#ifndef STM_SPARE_ERRORS_H
#define STM_SPARE_ERRORS_H

#include "../runtime.h"

#define STM_SPARE_ERRORS MP_ARRAY_SIZE(MP_STATE_VM(stm_spare_errors))

size_t stm_spare_error_number(void);

#endif // STM_SPARE_ERRORS_H
