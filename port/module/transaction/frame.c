// Calls an @atomic function's bytecode.
//
// An ordinary call decodes the function's signature twice, and needs a jump buffer to catch a
// restart. Together those cost as much as the transaction. So for plain positional arguments we
// decode once, at decoration, and enter the VM directly, which hands back exceptions as results.
#include "frame.h"

#include "py/bc.h"

void stm_plan_frame(stm_atomic_obj_t *self) {
    self->n_args = SIZE_MAX;
    self->n_closed = 0;
    mp_obj_t function = self->function;
    if (mp_obj_is_exact_type(function, &mp_type_closure)) {
        stm_function_wrapper_t *closure = MP_OBJ_TO_PTR(function);
        function = closure->function;
        self->closed = closure->closed;
        self->n_closed = (uint16_t)closure->n_closed;
    }
    if (!STM_KNOWS_VM_FRAMES || !mp_obj_is_exact_type(function, &mp_type_fun_bc)) {
        return;
    }
    self->bytecode_function = MP_OBJ_TO_PTR(function);
    const byte *ip = self->bytecode_function->bytecode;
    MP_BC_PRELUDE_SIG_DECODE(ip);
    MP_BC_PRELUDE_SIZE_DECODE(ip);
    size_t state_bytes = n_state * sizeof(mp_obj_t) + n_exc_stack * sizeof(mp_exc_stack_t);
    if (n_cell || n_kwonly_args || n_state == n_pos_args ||
        state_bytes > STM_LARGEST_FRAME_WORDS * sizeof(mp_obj_t) ||
        (scope_flags & (MP_SCOPE_FLAG_VARARGS | MP_SCOPE_FLAG_VARKEYWORDS))) {
        return;
    }
    self->n_args = n_pos_args - self->n_closed;
    self->first_opcode = ip + n_info;
    self->n_state = (uint16_t)n_state;
    self->frame_bytes = sizeof(mp_code_state_t) + state_bytes;
}

STM_INLINE void fill_frame(mp_code_state_t *frame, const stm_atomic_obj_t *self,
                           const mp_obj_t *args) {
    frame->fun_bc = self->bytecode_function;
    frame->ip = self->first_opcode;
    frame->sp = &frame->state[0] - 1;
    frame->n_state = self->n_state;
    frame->exc_sp_idx = 0;
    // Locals go downwards from the end. Volatile keeps these short loops from becoming calls.
    volatile mp_obj_t *local = &frame->state[self->n_state];
    if (self->n_closed) {
        for (const mp_obj_t *closed = self->closed, *end = closed + self->n_closed;
             closed != end;) {
            *--local = *closed++;
        }
    }
    for (size_t left = self->n_args; left; left--) {
        *--local = *args++;
    }
    do {
        *--local = MP_OBJ_NULL;
    } while (local != frame->state);
}

STM_HOT mp_obj_t STM_IN_RAM(stm_invoke_planned)(stm_body_t *body) {
    const stm_atomic_obj_t *self = MP_OBJ_TO_PTR(body->self);
    mp_state_thread_t *state = body->state;
    mp_code_state_t *frame = alloca(self->frame_bytes);
    fill_frame(frame, self, body->args);
    frame->old_globals = state->dict_globals;
    state->dict_globals = frame->fun_bc->context->module.globals;
    mp_vm_return_kind_t kind = mp_execute_bytecode(frame, MP_OBJ_NULL);
    state->dict_globals = frame->old_globals;
    if (STM_UNLIKELY(kind != MP_VM_RETURN_NORMAL)) {
        body->exception = MP_OBJ_TO_PTR(frame->state[0]);
        return MP_OBJ_NULL;
    }
    return *frame->sp;
}
