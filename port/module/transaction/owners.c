#include "owners.h"

const stm_owner_hooks_t *stm_owner_hooks;

STM_INLINE const stm_owner_hooks_t *hooks_for(const mp_obj_base_t *owner) {
    const stm_owner_hooks_t *hooks = STM_LOAD(stm_owner_hooks);
    return owner && hooks && owner->type == hooks->type ? hooks : NULL;
}

void stm_blame(stm_word_t owner) {
    const stm_owner_hooks_t *hooks = hooks_for((void *)owner);
    if (hooks) {
        hooks->count_conflict((void *)owner);
    }
}

void stm_refuse_store(const void *owner) {
    const stm_owner_hooks_t *hooks = hooks_for(owner);
    stm_raise(&stm_type_TransactionError, hooks ? hooks->refusal : STM_REFUSAL(""));
}
