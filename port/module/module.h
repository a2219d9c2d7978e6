// What the files of the MicroPython binding, `_stm`, share.
#ifndef STM_MODULE_H
#define STM_MODULE_H

#include "../engine/fast_path.h"
#include "../runtime/runtime.h"
#include "transaction/errors.h"

// What a slot of a container holds when it holds no item.
#define STM_EMPTY MP_OBJ_SENTINEL

extern const mp_obj_type_t stm_type_Array;
extern const mp_obj_type_t stm_type_atomic;
extern const mp_obj_type_t stm_type_Dict;
extern const mp_obj_type_t stm_type_getter;
extern const mp_obj_type_t stm_type_List;
extern const mp_obj_type_t stm_type_Queue;
extern const mp_obj_type_t stm_type_Record;
extern const mp_obj_type_t stm_type_TVar;
extern const mp_obj_type_t stm_type_Waiter;

MP_DECLARE_CONST_FUN_OBJ_KW(stm_after_commit_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_atomically_obj);
MP_DECLARE_CONST_FUN_OBJ_1(stm_copy_obj);
MP_DECLARE_CONST_FUN_OBJ_VAR(stm_or_else_obj);
MP_DECLARE_CONST_FUN_OBJ_KW(stm_retry_obj);
MP_DECLARE_CONST_FUN_OBJ_1(stm_shared_obj);
MP_DECLARE_CONST_FUN_OBJ_VAR(stm_snapshot_obj);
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
// An iterator could not be read again after a restart, so this reads it into a list.
mp_obj_t stm_repeatable(mp_obj_t iterable);
size_t stm_parse_size(mp_obj_t size, mp_int_t least);
mp_uint_t stm_parse_timeout(mp_obj_t timeout_ms);
// Parses the one optional argument that follows `n_fixed` others.
mp_obj_t stm_optional(qstr name, size_t n_fixed, size_t n_args, const mp_obj_t *args,
                      mp_map_t *keywords);

// atomic.c
mp_obj_t stm_call_function(mp_obj_t function, size_t n_args, size_t n_kw, const mp_obj_t *args);

// queue.c. What a getter does as a branch of or_else(), but MP_OBJ_NULL stands for its retry.
mp_obj_t stm_get_unless_it_would_wait(mp_obj_t getter);

// retry.c
STM_NORETURN void stm_retry(mp_uint_t timeout_ms, stm_awaited_t awaited);

// Plain copies, for use in a transaction. The last gives MP_OBJ_NULL for any other object.
mp_obj_t stm_array_copy(mp_obj_t self);
mp_obj_t stm_dict_copy(mp_obj_t self);
mp_obj_t stm_list_copy(mp_obj_t self);
mp_obj_t stm_queue_copy(mp_obj_t self);
mp_obj_t stm_record_copy(mp_obj_t self);
mp_obj_t stm_tvar_copy(mp_obj_t self);
mp_obj_t stm_shared_copy(mp_obj_t self);

// copy.c
mp_obj_t stm_copy(mp_obj_t thing);
void stm_print_copy(const mp_print_t *print, mp_obj_t self, mp_print_kind_t kind);

// sequence.c, for Array and List. An item function gives STM_EMPTY past the end.
mp_obj_t stm_array_item(mp_obj_t self, size_t index);
mp_obj_t stm_list_item(mp_obj_t self, size_t index);
mp_obj_t stm_sequence_getiter(mp_obj_t self, mp_obj_iter_buf_t *buffer);
// `copy` is a list that nobody else has.
mp_obj_t stm_iterate_copy(mp_obj_t copy, mp_obj_iter_buf_t *buffer);
void stm_sequence_attr(mp_obj_t self, qstr attr, mp_obj_t *dest);

// tvar.c. Counts a lost attempt against `owner`, if that is a TVar.
void stm_blame(stm_word_t owner);

// classes.c. A type with this flag cannot be a base class.
#define STM_TYPE_FLAG_FINAL (0x8000)
#define STM_SLOT(type, name) ((type)->slots[(type)->slot_index_##name - 1])
// Gives what a module of lib/stm calls `name`.
mp_obj_t stm_from_shim(const char *module, qstr name);

// shared.c
bool stm_is_shared_class(const mp_obj_type_t *type);

STM_INLINE mp_obj_t stm_identity_hash(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT((mp_uint_t)self);
}

#endif // STM_MODULE_H
