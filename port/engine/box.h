// Variables of any size, for the C interface.
#ifndef STM_BOX_H
#define STM_BOX_H

#include "stm.h"

STM_INLINE size_t stm_box_size(const stm_var_t *var) {
    return STM_LOAD(((const stm_boxed_var_t *)var)->size);
}

// A reader may copy while a committer does, and then throws its copy away.
STM_INLINE void stm_copy_box(stm_word_t to, stm_word_t from, size_t size) {
    typedef uint32_t __attribute__((may_alias)) word_t;
    bool is_aligned = (to | from) % sizeof(word_t) == 0;
    if (!STM_UNLIKELY(!is_aligned || size != sizeof(word_t))) {
        STM_STORE(*(word_t *)to, STM_LOAD(*(word_t *)from));
    } else if (is_aligned && size % sizeof(word_t) == 0) {
        for (size_t i = size / sizeof(word_t); i--;) {
            STM_STORE(((word_t *)to)[i], STM_LOAD(((word_t *)from)[i]));
        }
    } else {
        for (size_t i = size; i--;) {
            STM_STORE(((uint8_t *)to)[i], STM_LOAD(((uint8_t *)from)[i]));
        }
    }
}

// Finds room for the write's copy of the data.
STM_INLINE bool stm_reserve_box(stm_tx_t *tx, stm_write_t *write, size_t size) {
#if STM_BOXED
    uintptr_t next = (uintptr_t)tx->box_next + size;
    if (STM_UNLIKELY(next > (uintptr_t)tx->box_end)) {
        return false;
    }
    write->value = (stm_word_t)tx->box_next;
    tx->box_next = (uint8_t *)next;
#else
    (void)tx, (void)write, (void)size;
#endif
    return true;
}

#endif // STM_BOX_H
