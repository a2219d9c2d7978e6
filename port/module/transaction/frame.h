// What @atomic makes of a function.
#ifndef STM_FRAME_H
#define STM_FRAME_H

#include "py/objfun.h"
#include "run.h"

// Larger frames are left to MicroPython, which puts them on the heap.
#define STM_LARGEST_FRAME_WORDS (24)

typedef struct _stm_atomic_obj_t {
    mp_obj_base_t base;
    mp_obj_t function;
    // The rest is the plan of the function's VM frame.
    size_t n_args; // that a call must pass to use the plan; SIZE_MAX if there is none
    mp_obj_fun_bc_t *bytecode_function;
    const byte *first_opcode;
    const mp_obj_t *closed;
    uint16_t n_closed;
    uint16_t n_state;
    size_t frame_bytes;
} stm_atomic_obj_t;

void stm_plan_frame(stm_atomic_obj_t *self);
// For a body whose `self` is an stm_atomic_obj_t. The caller must have checked the stack.
mp_obj_t stm_invoke_planned(stm_body_t *body);

#endif // STM_FRAME_H
