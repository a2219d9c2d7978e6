// Optimistic detection: go ahead. A commit dooms whoever has read what it wrote.

#define STM_CLAIMS_AT_ACCESS (0)

STM_INLINE bool detection_admit(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, bool writing,
                                stm_irq_t irq) {
    (void)tx, (void)var, (void)owner, (void)writing, (void)irq;
    return true;
}
