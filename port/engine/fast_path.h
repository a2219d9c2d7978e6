// The common cases of stm_read() and stm_write(), short enough to put inline. In any other case
// they fail, and the caller then uses those.
#ifndef STM_FAST_PATH_H
#define STM_FAST_PATH_H

#include "annex.h"
#include "barrier.h"
#include "strategy.h"

STM_INLINE bool stm_try_note_read(stm_log_t *log, const stm_var_t *var, stm_bits_t bit,
                                  stm_word_t owner) {
    stm_annex_t *annex = log->annex;
    if (STM_UNLIKELY(annex)) {
        size_t place = ((uintptr_t)var - (uintptr_t)annex->last_page_first) / sizeof(*var);
        if (place >= STM_PAGE_VARIABLES || owner != annex->last_owner) {
            return false;
        }
        uint32_t *was_read = &annex->last_page->was_read[place / 32];
        STM_STORE(*was_read, *was_read | (uint32_t)1 << place % 32);
    } else if (STM_UNLIKELY(log->read_bits & bit) && stm_log_first_reads_have(log, var)) {
        return true;
    } else if (!stm_log_add_first_read(log, var, owner)) {
        return false;
    }
    STM_STORE(log->read_bits, log->read_bits | bit);
    return true;
}

// Returns the value, or 0.
STM_INLINE stm_word_t stm_try_read(stm_tx_t *tx, stm_var_t *var, stm_word_t owner) {
    stm_log_t *log = &tx->log;
    stm_bits_t bit = stm_bit(var);
    if (STM_CLAIMS_AT_ACCESS || STM_UNLIKELY(stm_must_take_turn(tx, bit))) {
        return 0;
    }
    if (STM_UNLIKELY(log->write_bits & bit)) {
        if (log->annex) {
            if (stm_annex_may_have_write(log->annex, var)) {
                return 0;
            }
        } else {
            stm_write_t *write = stm_log_find_first_write(log, var);
            if (write) {
                return STM_WRITES_IN_PLACE || stm_is_stopped(tx) ? 0 : write->value;
            }
        }
    }
    if (owner != STM_COVERED && !stm_try_note_read(log, var, bit, owner)) {
        return 0;
    }
    stm_fence();
    stm_word_t value = STM_LOAD(var->value);
    return stm_is_in_doubt(tx, bit) ? 0 : value;
}

STM_INLINE void stm_buffer_value(stm_write_t *write, stm_word_t value) {
    // The caller may hold what is replaced on its stack, which a collector may have scanned.
    if (STM_UNLIKELY(write->value)) {
        stm_keep(write->value);
    }
    write->value = value;
    if (stm_is_collecting()) {
        stm_keep_write(write);
    }
}

STM_INLINE bool stm_try_write(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_word_t value) {
    stm_log_t *log = &tx->log;
    stm_bits_t bit = stm_bit(var);
    if (STM_CLAIMS_AT_ACCESS || STM_WRITES_IN_PLACE || STM_UNLIKELY(stm_is_stopped(tx))) {
        return false;
    }
    stm_write_t *write;
    if (STM_UNLIKELY(log->annex)) {
        if (tx->scope || stm_annex_may_have_write(log->annex, var) ||
            !(write = stm_annex_add_write(log, var, owner))) {
            return false;
        }
        stm_log_link_write(log, write, bit);
    } else if (!(STM_UNLIKELY(log->write_bits & bit) &&
                 (write = stm_log_find_first_write(log, var)))) {
        if (!(write = stm_log_add_first_write(log, var, owner))) {
            return false;
        }
        stm_log_link_write(log, write, bit);
    }
    stm_buffer_value(write, value);
    return true;
}

// Whether that many writes, to any variables, can fail only by the attempt being over.
STM_INLINE bool stm_writes_are_sure(const stm_tx_t *tx, size_t count) {
    return !STM_CLAIMS_AT_ACCESS && !STM_WRITES_IN_PLACE &&
           tx->log.writes_end + count <= &tx->log.writes[STM_FIRST_RECORDS];
}

#endif // STM_FAST_PATH_H
