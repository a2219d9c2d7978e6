// The write buffer: new values wait in the log, and reach the variables at commit.

#define STM_WRITES_IN_PLACE (0)

STM_INLINE bool versioning_admit(stm_tx_t *tx, stm_write_t *write, stm_irq_t irq) {
    (void)tx, (void)write, (void)irq;
    return true;
}

STM_INLINE stm_bits_t versioning_unsettled(const stm_tx_t *tx) {
    (void)tx;
    return 0;
}

STM_INLINE stm_word_t versioning_committed(const stm_var_t *var) {
    return var->value;
}

STM_INLINE stm_word_t *versioning_pending(stm_write_t *write) {
    return &write->value;
}

STM_INLINE void versioning_open(stm_tx_t *tx, stm_write_t *write) {
    (void)tx, (void)write;
}

STM_INLINE void versioning_undo(stm_tx_t *tx, stm_write_t *write) {
    (void)tx, (void)write;
}
