// Our exceptions. Their messages survive a locked heap.
#ifndef STM_ERRORS_H
#define STM_ERRORS_H

#include "../../runtime/runtime.h"
#include "py/objstr.h"

extern const mp_obj_type_t stm_type_Cancelled;
extern const mp_obj_type_t stm_type_Closed;
extern const mp_obj_type_t stm_type_Timeout;
extern const mp_obj_type_t stm_type_TransactionError;

typedef enum {
    STM_AWAITS_CHANGE,
    STM_AWAITS_CONDITION,
    STM_AWAITS_END,
    STM_AWAITS_ITEM,
    STM_AWAITS_ROOM,
} stm_awaited_t;

STM_INLINE bool stm_exception_is(void *exception, const mp_obj_type_t *type) {
    return mp_obj_exception_match(MP_OBJ_FROM_PTR(exception), MP_OBJ_FROM_PTR(type));
}

// `message` must be a constant.
STM_NORETURN void stm_raise(const mp_obj_type_t *type, const char *message);
STM_NORETURN void stm_raise_timeout(stm_awaited_t awaited);

// `methods` is empty, or names what the object offers instead.
#define STM_REFUSAL(methods) \
    "assignment outside a transaction: put it in an @stm.atomic function" methods
#define stm_refuse_assignment(methods) stm_raise(&stm_type_TransactionError, STM_REFUSAL(methods))

#endif // STM_ERRORS_H
