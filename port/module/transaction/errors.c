#include "errors.h"

#include <string.h>

#include "../../runtime/objects/spare_errors.h"
#include "py/mperrno.h"
#include "py/objexcept.h"

// A Timeout's only argument is its errno. The text is found by which of these it has.
static const struct {
    mp_obj_base_t base;
    size_t len;
    mp_rom_obj_t number;
    const char *text;
} timeouts[] = {
#define TIMEOUT(text) {{&mp_type_tuple}, 1, MP_ROM_INT(MP_ETIMEDOUT), text}
    [STM_AWAITS_CHANGE] = TIMEOUT("the change that retry() waited for did not come"),
    [STM_AWAITS_CONDITION] = TIMEOUT("the condition of wait_until() stayed false"),
    [STM_AWAITS_END] = TIMEOUT("the task has not ended"),
    [STM_AWAITS_ITEM] = TIMEOUT("no item came: the queue stayed empty"),
    [STM_AWAITS_ROOM] = TIMEOUT("no room came: the queue stayed full"),
};

static void print_timeout(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind) {
    const mp_obj_tuple_t *args = ((mp_obj_exception_t *)MP_OBJ_TO_PTR(self))->args;
    size_t ours = ((uintptr_t)args - (uintptr_t)timeouts) / sizeof(*timeouts);
    const char *text = ours < MP_ARRAY_SIZE(timeouts) ? timeouts[ours].text : NULL;
    if (text && (kind == PRINT_STR || kind == PRINT_EXC)) {
        mp_printf(print, "%s[Errno %d] ETIMEDOUT: %s", kind == PRINT_EXC ? "Timeout: " : "",
                  MP_ETIMEDOUT, text);
    } else {
        mp_obj_exception_print(print, self, kind);
    }
}

#define DEFINE_EXCEPTION(name, qstr, base, printer) \
    MP_DEFINE_CONST_OBJ_TYPE(name, qstr, MP_TYPE_FLAG_NONE, make_new, mp_obj_exception_make_new, \
                             print, printer, attr, mp_obj_exception_attr, parent, base)

DEFINE_EXCEPTION(stm_type_Cancelled, MP_QSTR_Cancelled, &mp_type_BaseException,
                 mp_obj_exception_print);
DEFINE_EXCEPTION(stm_type_Closed, MP_QSTR_Closed, &mp_type_Exception, mp_obj_exception_print);
DEFINE_EXCEPTION(stm_type_Timeout, MP_QSTR_Timeout, &mp_type_OSError, print_timeout);
DEFINE_EXCEPTION(stm_type_TransactionError, MP_QSTR_TransactionError, &mp_type_RuntimeError,
                 mp_obj_exception_print);

static STM_NORETURN void raise_with_args(const mp_obj_type_t *type, const void *args) {
    mp_obj_exception_t *exception = MP_OBJ_TO_PTR(mp_obj_new_exception(type));
    exception->args = (mp_obj_tuple_t *)args;
    nlr_raise(MP_OBJ_FROM_PTR(exception));
}

typedef struct {
    mp_obj_base_t base; // of a tuple
    size_t len;
    mp_obj_t item;
} one_argument_t;

void stm_raise(const mp_obj_type_t *type, const char *message) {
    static struct {
        one_argument_t args;
        mp_obj_str_t text;
    } spares[STM_SPARE_ERRORS];

    one_argument_t *args = m_new_obj_maybe(one_argument_t);
    mp_obj_str_t *text = args ? m_new_obj_maybe(mp_obj_str_t) : NULL;
    if (!text) {
        args = &spares[stm_spare_error_number()].args;
        text = &spares[stm_spare_error_number()].text;
    }
    *text = (mp_obj_str_t){{&mp_type_str}, 0, strlen(message), (const byte *)message};
    *args = (one_argument_t){{&mp_type_tuple}, 1, MP_OBJ_FROM_PTR(text)};
    raise_with_args(type, args);
}

void stm_raise_timeout(stm_awaited_t awaited) {
    raise_with_args(&stm_type_Timeout, &timeouts[awaited]);
}
