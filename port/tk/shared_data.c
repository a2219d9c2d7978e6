// TXREAD and TXWRITE. They go without the lock where the engine's own reads and writes do.
#include <string.h>

#include "../engine/box.h"
#include "../engine/strategy.h"
#include "tk.h"

#define NO_OWNER (0) // nothing here is collected
#define REFUSED (1)  // by the engine; the other outcomes are TK_TX_OK and the errors

typedef struct {
    const volatile void *shared;
    void *data;
    size_t size;
    bool writing;
} access_t;

// Notes the access in the log, and returns false if that needs more room.
static bool note(stm_tx_t *tx, stm_var_t *var, bool writing, stm_write_t **write) {
    stm_bits_t bit = stm_bit(var);
    if (writing) {
        return (*write = stm_log_note_write(&tx->log, var, bit, NO_OWNER));
    }
    *write = stm_log_find_write(&tx->log, var, bit);
    return (*write && (*write)->value) || stm_log_note_read(&tx->log, var, bit, NO_OWNER);
}

// `noted` is the variable that the log has for this access, if any.
static __attribute__((noinline)) int STM_IN_RAM(access_under_lock)(stm_tx_t *tx,
                                                                   const access_t *access,
                                                                   const stm_boxed_var_t *noted,
                                                                   stm_write_t *write) {
    stm_word_t data = (stm_word_t)access->data;
    stm_irq_t irq = stm_lock();
    stm_boxed_var_t *box = tk_find(access->shared);
    int outcome = REFUSED;
    // A pointer read before a conflict may lead to data that has been unregistered since, or
    // registered anew as something else.
    if (tx->doomed) {
        stm_refuse(tx, STM_STOPPED);
    } else if (!box || (box->size && box->size != access->size)) {
        outcome = box ? TK_TX_E_SIZE : TK_TX_E_UNREGISTERED;
    } else if (box != noted) {
        stm_refuse(tx, STM_BUSY);
    } else {
        STM_STORE(box->size, access->size);
        STM_STORE(tx->dirty, versioning_unsettled(tx));
        if (access->writing ? stm_write_locked(tx, write, data, irq)
                            : stm_read_locked(tx, &box->var, NO_OWNER, &data, irq)) {
            outcome = TK_TX_OK;
        }
    }
    stm_unlock(irq);
    return outcome;
}

static int access_or_restart(tk_descriptor_t *self, const access_t *access) {
    stm_tx_t *tx = &self->tx;
    for (stm_stall_t stall = {0};;) {
        stm_boxed_var_t *box = STM_LOAD(tx->doomed) ? NULL : tk_find(access->shared);
        stm_write_t *write = NULL;
        if (box && !note(tx, &box->var, access->writing, &write)) {
            if (tx->log.annex) {
                return TK_TX_E_BUFFER_FULL;
            }
            stm_log_add_chunk(&tx->log, self->annex, sizeof(self->annex));
            continue;
        }
        int outcome = access_under_lock(tx, access, box, write);
        if (outcome != REFUSED) {
            return outcome;
        }
        if (tx->obstacle == STM_FULL) {
            return TK_TX_E_BUFFER_FULL;
        }
        if (tx->obstacle == STM_STOPPED) {
            tk_restart(self);
        }
        tk_wait_turn(tx, &stall);
    }
}

// A transaction reports only its first error. A read that fails gives zeros.
static void fail(unsigned int id, int error, void *to, size_t size) {
    tk_descriptor_t *self = tk_descriptor(id);
    if (!self) {
        tk_report_bad_id(id);
    } else if (!self->error) {
        self->error = error;
        tk_report(error);
    }
    if (to) {
        memset(to, 0, size);
    }
}

void tk_tx_wrong_size_(unsigned int id, const volatile void *shared, void *to, size_t size) {
    (void)shared;
    fail(id, TK_TX_E_SIZE, to, size);
}

// The way that always works.
static __attribute__((noinline)) void access_carefully(unsigned int id, const access_t *access) {
    tk_descriptor_t *self = tk_descriptor(id);
    int error = self ? access_or_restart(self, access) : TK_TX_E_UNBALANCED;
    if (error) {
        fail(id, error, access->writing ? NULL : access->data, access->size);
    }
}

static __attribute__((noinline)) bool STM_IN_RAM(fix_size)(stm_boxed_var_t *box, size_t size) {
    stm_irq_t irq = stm_lock_inline();
    STM_STORE(box->size, box->size ? box->size : size);
    stm_unlock_inline(irq);
    return STM_LOAD(box->size) == size;
}

// For an access that is in the log, so that the variable stays registered from now on.
STM_INLINE bool may_touch(stm_tx_t *tx, stm_boxed_var_t *box, stm_bits_t bit, size_t size) {
    stm_fence();
    return !stm_is_in_doubt(tx, bit) &&
           (!STM_UNLIKELY(STM_LOAD(box->size) != size) || fix_size(box, size));
}

STM_INLINE bool read_at_once(tk_descriptor_t *self, const volatile void *shared, void *to,
                             size_t size) {
    stm_boxed_var_t *box = tk_find(shared);
    if (STM_UNLIKELY(!self || !box)) {
        return false;
    }
    stm_tx_t *tx = &self->tx;
    stm_bits_t bit = stm_bit(&box->var);
    stm_write_t *write = stm_log_find_write(&tx->log, &box->var, bit);
    if (STM_UNLIKELY(write) && write->value) {
        shared = (void *)*versioning_pending(write);
    } else {
        if (!STM_CLAIMS_AT_ACCESS) {
            stm_wait_if_hot(tx, bit);
        }
        if (STM_UNLIKELY(!stm_log_note_read(&tx->log, &box->var, bit, NO_OWNER))) {
            return false;
        }
    }
    if (STM_UNLIKELY(!may_touch(tx, box, bit, size))) {
        return false;
    }
    if (STM_CLAIMS_AT_ACCESS) {
        stm_word_t data = (stm_word_t)to;
        stm_irq_t irq = stm_lock();
        bool is_read = stm_read_locked(tx, &box->var, NO_OWNER, &data, irq);
        stm_unlock(irq);
        return is_read;
    }
    stm_copy_box((stm_word_t)to, (stm_word_t)shared, size);
    return !stm_is_in_doubt(tx, bit);
}

STM_INLINE bool write_at_once(tk_descriptor_t *self, volatile void *shared, void *from,
                              size_t size) {
    stm_boxed_var_t *box = tk_find(shared);
    if (STM_UNLIKELY(!self || !box)) {
        return false;
    }
    stm_tx_t *tx = &self->tx;
    stm_bits_t bit = stm_bit(&box->var);
    stm_write_t *write = stm_log_note_write(&tx->log, &box->var, bit, NO_OWNER);
    if (STM_UNLIKELY(!write || !may_touch(tx, box, bit, size))) {
        return false;
    }
    if (STM_CLAIMS_AT_ACCESS || STM_WRITES_IN_PLACE) {
        stm_irq_t irq = stm_lock();
        bool is_written = stm_write_locked(tx, write, (stm_word_t)from, irq);
        stm_unlock(irq);
        return is_written;
    }
    if (!STM_UNLIKELY(write->value) && STM_UNLIKELY(!stm_reserve_box(tx, write, size))) {
        return false;
    }
    stm_copy_box(write->value, (stm_word_t)from, size);
    return true;
}

void STM_IN_RAM(tk_tx_read_)(unsigned int id, const volatile void *shared, void *to, size_t size) {
    if (STM_UNLIKELY(!read_at_once(tk_descriptor(id), shared, to, size))) {
        access_carefully(id, &(access_t){shared, to, size, false});
    }
}

void STM_IN_RAM(tk_tx_write_)(unsigned int id, volatile void *shared, void *from, size_t size) {
    if (STM_UNLIKELY(!write_at_once(tk_descriptor(id), shared, from, size))) {
        access_carefully(id, &(access_t){shared, from, size, true});
    }
}
