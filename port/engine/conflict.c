// Finding that two transactions want one variable, and making one of them lose.
#include "strategy.h"

STM_HOT const stm_write_t *STM_IN_RAM(stm_find_conflict)(const stm_log_t *reader,
                                                         const stm_write_t *writes) {
    stm_bits_t read_bits = STM_LOAD(reader->read_bits);
    for (; writes; writes = writes->older) {
        if (STM_UNLIKELY(read_bits & stm_bit(writes->var)) && writes->value &&
            (STM_LOAD(reader->annex) ? stm_log_has_read(reader, writes->var)
                                     : stm_log_first_reads_have(reader, writes->var))) {
            break;
        }
    }
    return writes;
}

void STM_IN_RAM(stm_undo_writes)(stm_tx_t *tx) {
    for (stm_write_t *write = STM_LOAD(tx->log.newest_write); write; write = write->older) {
        if (write->value) {
            versioning_undo(tx, write);
        }
    }
}

void STM_IN_RAM(stm_doom)(stm_tx_t *tx, stm_word_t cause) {
    STM_ASSERT(!tx->doomed);
    tx->cause = cause;
    STM_STORE(tx->doomed, true);
    if (STM_WRITES_IN_PLACE) {
        stm_undo_writes(tx);
    }
}

// Waits a little for an equal, and takes the variable from one that is slow or itself waiting.
// So no cycle of waits can form, and the loser soon outranks the winner.
STM_INLINE bool must_wait_for(const stm_tx_t *holder, const stm_tx_t *tx) {
    return holder->rank > tx->rank || (!tx->rank && !holder->stalls && tx->stalls < STM_PATIENCE);
}

bool STM_IN_RAM(stm_contend)(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_claim_t claim,
                             stm_irq_t irq) {
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        if (!stm_is_rival(other, tx)) {
            continue;
        }
        const stm_write_t *write = stm_log_find_write(&other->log, var, stm_bit(var));
        if ((write && write->value) ||
            (claim == STM_CLAIM_ANY && stm_log_has_read(&other->log, var))) {
            if (!stm_cannot_wait(tx, irq) && must_wait_for(other, tx)) {
                return stm_wait_for(tx, other);
            }
            stm_doom(other, owner);
        }
    }
    tx->stalls = 0;
    return true;
}
