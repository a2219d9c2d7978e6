// What a transaction does for the owner of a variable. An owner need not be an object, so its first
// word can be compared with a type, but not followed.
#ifndef STM_OWNERS_H
#define STM_OWNERS_H

#include "errors.h"

typedef struct _stm_owner_hooks_t {
    const mp_obj_type_t *type;
    void (*count_conflict)(void *owner);
    const char *refusal; // of an assignment outside a transaction
} stm_owner_hooks_t;

// One type can have hooks. It sets this before its first object exists.
extern const stm_owner_hooks_t *stm_owner_hooks;

// Counts a lost attempt against `owner`, which may be 0.
void stm_blame(stm_word_t owner);
STM_NORETURN void stm_refuse_store(const void *owner);

#endif // STM_OWNERS_H
