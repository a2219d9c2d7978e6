#include <string.h>

#include "module.h"
#include "py/mperrno.h"
#include "py/objexcept.h"
#include "py/objstr.h"

#define DEFINE_EXCEPTION(name, qstr, base) \
    MP_DEFINE_CONST_OBJ_TYPE(name, qstr, MP_TYPE_FLAG_NONE, make_new, mp_obj_exception_make_new, \
                             print, mp_obj_exception_print, attr, mp_obj_exception_attr, parent, \
                             base)

DEFINE_EXCEPTION(stm_type_TransactionError, MP_QSTR_TransactionError, &mp_type_RuntimeError);
DEFINE_EXCEPTION(stm_type_Cancelled, MP_QSTR_Cancelled, &mp_type_BaseException);
DEFINE_EXCEPTION(stm_type_Closed, MP_QSTR_Closed, &mp_type_Exception);
DEFINE_EXCEPTION(stm_type_Timeout, MP_QSTR_Timeout, &mp_type_OSError);

static STM_NORETURN void raise_with_args(const mp_obj_type_t *type, const void *args) {
    mp_obj_exception_t *exception = MP_OBJ_TO_PTR(mp_obj_new_exception(type));
    exception->args = (mp_obj_tuple_t *)args;
    nlr_raise(MP_OBJ_FROM_PTR(exception));
}

void stm_raise(const mp_obj_type_t *type, const char *message) {
    // Like MicroPython's own emergency exception, there is one of these for all who have no heap.
    static mp_obj_str_t spare_text;
    static const mp_rom_obj_tuple_t spare_args = {{&mp_type_tuple}, 1, {MP_ROM_PTR(&spare_text)}};

    mp_obj_str_t *text = m_new_obj_maybe(mp_obj_str_t);
    mp_obj_tuple_t *args = m_new_obj_var_maybe(mp_obj_tuple_t, items, mp_obj_t, 1);
    if (text && args) {
        args->base.type = &mp_type_tuple;
        args->len = 1;
        args->items[0] = MP_OBJ_FROM_PTR(text);
    } else {
        text = &spare_text;
        args = (mp_obj_tuple_t *)&spare_args;
    }
    *text = (mp_obj_str_t){{&mp_type_str}, 0, strlen(message), (const byte *)message};
    raise_with_args(type, args);
}

void stm_raise_timeout(void) {
    static const mp_rom_obj_tuple_t args = {{&mp_type_tuple}, 1, {MP_ROM_INT(MP_ETIMEDOUT)}};
    raise_with_args(&stm_type_Timeout, &args);
}

// The one exception to which the VM adds no traceback, so unwinding with it allocates nothing.
// It is only the vehicle: the transaction's status says that, and why, the attempt is over.
void stm_raise_restart(void) {
    nlr_raise(MP_OBJ_FROM_PTR(&mp_const_GeneratorExit_obj));
}

stm_tx_t *stm_require_transaction(const char *message) {
    stm_tx_t *tx = stm_thread()->current;
    if (!tx) {
        stm_raise(&stm_type_TransactionError, message);
    }
    return tx;
}

size_t stm_parse_size(mp_obj_t size_in, mp_int_t least) {
    mp_int_t size = mp_obj_get_int(size_in);
    if (size < least) {
        mp_raise_msg_varg(&mp_type_ValueError, MP_ERROR_TEXT("size must be %d or more"),
                          (int)least);
    }
    if ((size_t)size > SIZE_MAX / 2 / sizeof(stm_var_t)) {
        m_malloc_fail((size_t)size); // its size in bytes would wrap
    }
    return (size_t)size;
}
