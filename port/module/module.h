// What the files of the MicroPython binding, `_stm`, share.
#ifndef STM_MODULE_H
#define STM_MODULE_H

#include "../engine/fast_path.h"
#include "../runtime/runtime.h"

// A call that after_commit() has put off.
typedef struct _stm_deferred_t {
    struct _stm_deferred_t *next;
    size_t n_items;
    mp_obj_t items[]; // the function, then its arguments
} stm_deferred_t;

// One call of an outermost transaction, over all its attempts. It lives on the C stack.
typedef struct _stm_run_t {
    stm_deferred_t *deferred; // newest first
    mp_uint_t timeout_ms;     // the shortest that a retry() of this attempt asked for
    uint64_t *waiting_since;  // NULL until the first wait
    stm_tx_t tx;
} stm_run_t;

extern const mp_obj_type_t stm_type_Array;
extern const mp_obj_type_t stm_type_atomic;
extern const mp_obj_type_t stm_type_Cancelled;
extern const mp_obj_type_t stm_type_Closed;
extern const mp_obj_type_t stm_type_Queue;
extern const mp_obj_type_t stm_type_Record;
extern const mp_obj_type_t stm_type_Timeout;
extern const mp_obj_type_t stm_type_TransactionError;
extern const mp_obj_type_t stm_type_TVar;
extern const mp_obj_type_t stm_type_Waiter;

MP_DECLARE_CONST_FUN_OBJ_VAR(stm_after_commit_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_atomically_obj);
MP_DECLARE_CONST_FUN_OBJ_VAR(stm_or_else_obj);
MP_DECLARE_CONST_FUN_OBJ_1(stm_reserve_globals_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_retry_obj);
MP_DECLARE_CONST_FUN_OBJ_1(stm_with_caller_globals_obj);

// errors.c. The messages survive a locked heap.
STM_NORETURN void stm_raise(const mp_obj_type_t *type, const char *message);
STM_NORETURN void stm_raise_timeout(void);
STM_NORETURN void stm_raise_restart(void);
stm_tx_t *stm_require_transaction(const char *message);
size_t stm_parse_size(mp_obj_t size, mp_int_t least);

// run.c. Runs `body` as a transaction, nested if there is one already.
mp_obj_t stm_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                  mp_call_fun_t body);
// Returns MP_OBJ_NULL if the body retried, leaving the transaction in that state.
mp_obj_t stm_call_nested(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                         mp_call_fun_t body);
// Makes attempts until one commits, or returns MP_OBJ_NULL when one retries.
mp_obj_t stm_run_until_retry(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                             mp_call_fun_t body, stm_run_t *run);
void stm_wait_turn(void);

// access.c
mp_obj_t stm_load(stm_var_t *var, void *owner);
void stm_store(stm_var_t *var, void *owner, mp_obj_t value);

// atomic.c
void stm_check_body(mp_obj_t function);
mp_obj_t stm_call_function(mp_obj_t function, size_t n_args, size_t n_kw, const mp_obj_t *args);

// deferred.c
void stm_run_deferred(stm_deferred_t *newest_first);

// retry.c
mp_uint_t stm_parse_timeout(mp_obj_t timeout_ms);
STM_NORETURN void stm_retry(mp_uint_t timeout_ms);
mp_uint_t stm_time_left_ms(uint64_t waiting_since, mp_uint_t timeout_ms);
void stm_check_can_wake(const stm_run_t *run);
void stm_sleep_until_changed(const stm_run_t *run);

// Plain copies, for use in a transaction.
mp_obj_t stm_array_copy(mp_obj_t self);
mp_obj_t stm_queue_copy(mp_obj_t self);
mp_obj_t stm_record_copy(mp_obj_t self);
mp_obj_t stm_tvar_copy(mp_obj_t self);

// copy.c
MP_DECLARE_CONST_FUN_OBJ_1(stm_copy_obj);
void stm_print_copy(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind);

// A subclass can still be made with type(), and its methods then get the wrapper as `self`.
STM_INLINE void *stm_native_self(mp_obj_t self, const mp_obj_type_t *type) {
    if (((mp_obj_base_t *)MP_OBJ_TO_PTR(self))->type != type) {
        stm_refuse_subclass(type);
    }
    return MP_OBJ_TO_PTR(self);
}

STM_INLINE stm_run_t *stm_run_of(stm_tx_t *tx) {
    return (stm_run_t *)((char *)tx - offsetof(stm_run_t, tx));
}

#endif // STM_MODULE_H
