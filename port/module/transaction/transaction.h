// Transactions, as the types and the tasks use them. This folder knows of neither.
#ifndef STM_TRANSACTION_H
#define STM_TRANSACTION_H

#include "../../engine/fast_path.h"
#include "../../runtime/runtime.h"
#include "binding.h"
#include "errors.h"

// What a variable holds when it holds no item.
#define STM_EMPTY MP_OBJ_SENTINEL

extern const mp_obj_type_t stm_type_atomic;
extern const mp_obj_type_t stm_type_Waiter;

MP_DECLARE_CONST_FUN_OBJ_KW(stm_after_commit_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_atomically_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_retry_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_wait_until_obj);

// run.c. Runs `body` as a transaction, nested if there is one already.
mp_obj_t stm_call(mp_obj_t self, size_t n_args, size_t n_kw, const mp_obj_t *args,
                  mp_call_fun_t body);

// The same for a body that leaves nothing to undo if it raises, and so needs no nesting.
STM_INLINE mp_obj_t stm_join(mp_obj_t self, size_t n_args, const mp_obj_t *args,
                             mp_call_fun_t body) {
    return stm_current() ? body(self, n_args, 0, args) : stm_call(self, n_args, 0, args, body);
}

// stm_join() for a body that only loads, and that no mix of old and new values can harm or make
// raise. It needs a transaction only if a commit lands meanwhile.
STM_INLINE mp_obj_t stm_glance(mp_obj_t self, size_t n_args, const mp_obj_t *args,
                               mp_call_fun_t body) {
    uint32_t commits = stm_commit_count();
    mp_obj_t result = body(self, n_args, 0, args);
    return stm_commit_count() == commits || stm_current() ? result
                                                          : stm_call(self, n_args, 0, args, body);
}

// variables.c. `owner` is the start of the heap block that holds `var`. Outside a transaction
// stm_load() gives the committed value and stm_store() raises; the rest need one.
mp_obj_t stm_load(stm_var_t *var, const void *owner);
void stm_store(stm_var_t *var, const void *owner, mp_obj_t value);
void stm_load_all(stm_var_t *vars, size_t count, const void *owner, mp_obj_t *out);
mp_obj_t stm_load_list(stm_var_t *vars, size_t count, const void *owner);
// Makes all the changes, or if it raises, none.
void stm_store_all(const stm_change_t *changes, size_t count);
// Runs some tidying of a container that a transaction can do without if memory is short.
void stm_if_memory_allows(void (*tidy)(void *), void *container);
// Returns when the call that failed is worth making again.
void stm_clear_obstacle(stm_tx_t *tx, stm_stall_t *stall);

// For a variable that no transaction can reach yet.
STM_INLINE void stm_var_init(stm_var_t *var, mp_obj_t value) {
    var->value = (stm_word_t)value;
    stm_keep((stm_word_t)value);
}

STM_INLINE stm_change_t stm_change(stm_var_t *var, const void *owner, mp_obj_t old,
                                   mp_obj_t value) {
    stm_change_t change;
    change.write.var = var;
    change.write.owner = (stm_word_t)owner;
    change.write.value = (stm_word_t)value;
    change.expected = (stm_word_t)old;
    return change;
}

// arguments.c
bool stm_is_plain_function(mp_obj_t function);
void stm_check_body(mp_obj_t function);
size_t stm_parse_size(mp_obj_t size, mp_int_t least);
mp_uint_t stm_parse_timeout(mp_obj_t timeout_ms);
// Parses the one optional argument that follows `n_fixed` others.
mp_obj_t stm_optional(qstr name, size_t n_fixed, size_t n_args, const mp_obj_t *args,
                      mp_map_t *keywords);

// atomic.c
mp_obj_t stm_call_function(mp_obj_t function, size_t n_args, size_t n_kw, const mp_obj_t *args);

// retry.c
STM_NORETURN void stm_retry(mp_uint_t timeout_ms, stm_awaited_t awaited);

#endif // STM_TRANSACTION_H
