// The undo log: new values go into the variables at once, and the old ones wait in the log.

#define STM_WRITES_IN_PLACE (1)

// There is room in a variable for one uncommitted value.
STM_INLINE bool versioning_admit(stm_tx_t *tx, stm_write_t *write, stm_irq_t irq) {
    return STM_CLAIMS_AT_ACCESS || stm_contend(tx, write->var, write->owner, STM_CLAIM_WRITE, irq);
}

STM_INLINE stm_bits_t versioning_unsettled(const stm_tx_t *tx) {
    stm_bits_t written = 0;
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        written |= stm_is_rival(other, tx) ? STM_LOAD(other->log.write_bits) : 0;
    }
    return written;
}

// Readers take the old value from its writer's log, so they never wait for that writer.
STM_INLINE stm_word_t versioning_committed(const stm_var_t *var) {
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        const stm_write_t *write = stm_log_find_write(&other->log, var, stm_bit(var));
        if (write && write->value && !other->doomed) {
            return write->value;
        }
    }
    return var->value;
}

STM_INLINE stm_word_t *versioning_pending(stm_write_t *write) {
    return &write->var->value;
}

// Lock-free readers must be warned off before the variable changes.
STM_INLINE void versioning_open(stm_tx_t *tx, stm_write_t *write) {
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        if (other != tx) {
            STM_STORE(other->dirty, other->dirty | stm_bit(write->var));
        }
    }
    stm_move(tx, write->var, &write->value, write->var->value);
}

STM_INLINE void versioning_undo(stm_tx_t *tx, stm_write_t *write) {
    stm_move(tx, write->var, &write->var->value, write->value);
}
