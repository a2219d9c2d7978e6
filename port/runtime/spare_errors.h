// With no heap, MicroPython raises every error in one spare object, so a core or a handler can
// overwrite another's. The build puts this header ahead of py/objexcept.c, to give each its own.
#ifndef STM_SPARE_ERRORS_H
#define STM_SPARE_ERRORS_H

#include <stdarg.h> // py/obj.h declares less without it

#include "py/runtime.h"

#define STM_SPARE_ERRORS MP_ARRAY_SIZE(MP_STATE_VM(stm_spare_errors))

size_t stm_spare_error_number(void);

#ifdef STM_AHEAD_OF_MICROPYTHON
#define mp_emergency_exception_obj stm_spare_errors[stm_spare_error_number()]
#endif

#endif // STM_SPARE_ERRORS_H
