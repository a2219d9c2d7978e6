// Everything that differs between the MicroPython versions that we build with.
#ifndef STM_COMPAT_H
#define STM_COMPAT_H

#include "py/runtime.h"

#if MICROPY_VERSION < MICROPY_MAKE_VERSION(1, 25, 0)
#error "stm needs MicroPython 1.25 or later"
#endif

#if !MICROPY_PY_THREAD || MICROPY_PY_THREAD_GIL
#error "stm needs MICROPY_PY_THREAD without a GIL"
#endif

// Newer versions declare their constructors here, not in py/obj.h.
#include "py/objlist.h"
#include "py/objtuple.h"

// NORETURN became MP_NORETURN.
#define STM_NORETURN __attribute__((noreturn))

// No header declares these. A bound method starts with the same two fields as a closure.
extern const mp_obj_type_t mp_type_closure;

typedef struct _stm_function_wrapper_t {
    mp_obj_base_t base;
    mp_obj_t function;
    size_t n_closed;
    mp_obj_t closed[];
} stm_function_wrapper_t;

// Whether quick_call.c knows all the fields of a VM frame. Without it, calls are only slower.
#define STM_KNOWS_VM_FRAMES \
    (MICROPY_VERSION < MICROPY_MAKE_VERSION(1, 29, 0) && !MICROPY_STACKLESS && \
     !MICROPY_ENABLE_PYSTACK && !MICROPY_PY_SYS_SETTRACE && !MICROPY_ENABLE_VM_ABORT)

#endif // STM_COMPAT_H
