// What both the types and the tasks need in order to be Python objects.
#ifndef STM_BINDING_H
#define STM_BINDING_H

#include "py/runtime.h"

// A type with this flag cannot be a base class. Our flags go down from the top bit, and
// MicroPython's come up as far as 0x0400.
#define STM_TYPE_FLAG_FINAL (0x8000)

// Gives what a module of lib/stm calls `name`.
mp_obj_t stm_from_shim(const char *module, qstr name);

#endif // STM_BINDING_H
