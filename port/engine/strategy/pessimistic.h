// Pessimistic detection: claim each variable at access. Readers share it; a writer has it alone.
// Whoever takes a claim away dooms its holder there and then.

#define STM_CLAIMS_AT_ACCESS (1)

STM_INLINE bool detection_admit(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, bool writing,
                                stm_irq_t irq) {
    return stm_contend(tx, var, owner, writing ? STM_CLAIM_ANY : STM_CLAIM_WRITE, irq);
}
