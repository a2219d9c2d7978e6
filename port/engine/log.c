#include "annex.h"

bool STM_IN_RAM(stm_log_has_read)(const stm_log_t *log, const stm_var_t *var) {
    if (!(STM_LOAD(log->read_bits) & stm_bit(var))) {
        return false;
    }
    const stm_annex_t *annex = STM_LOAD(log->annex);
    return (annex && stm_annex_has_read(annex, var)) || stm_log_first_reads_have(log, var);
}

stm_write_t *STM_IN_RAM(stm_log_search_writes)(const stm_log_t *log, const stm_var_t *var) {
    const stm_annex_t *annex = STM_LOAD(log->annex);
    if (STM_UNLIKELY(annex)) {
        if (!stm_annex_may_have_write(annex, var)) {
            return NULL;
        }
        stm_write_t *write = stm_annex_find_write(annex, var);
        if (write || !(STM_LOAD(annex->first_write_bits) & stm_bit(var))) {
            return write;
        }
    }
    return stm_log_find_first_write(log, var);
}
