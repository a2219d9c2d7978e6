// Reads and writes. commit.c says why they need no lock.
#include "box.h"
#include "fast_path.h"

void STM_IN_RAM(stm_move)(const stm_tx_t *tx, const stm_var_t *var, stm_word_t *to,
                          stm_word_t from) {
    if (stm_is_boxed(tx)) {
        stm_copy_box(*to, from, stm_box_size(var));
    } else {
        stm_keep_locked(*to);
        stm_keep_locked(from);
        STM_STORE(*to, from);
    }
}

bool STM_IN_RAM(stm_read_locked)(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_word_t *out,
                                 stm_irq_t irq) {
    if (tx->doomed | tx->retrying) {
        return stm_refuse(tx, STM_STOPPED);
    }
    stm_write_t *write = stm_log_find_write(&tx->log, var, stm_bit(var));
    if (write && write->value) {
        stm_move(tx, var, out, *versioning_pending(write));
    } else if (detection_admit(tx, var, owner, false, irq)) {
        stm_move(tx, var, out, versioning_committed(var));
    } else {
        return false;
    }
    STM_STORE(tx->dirty, versioning_unsettled(tx));
    return true;
}

static __attribute__((noinline)) stm_word_t STM_IN_RAM(lock_and_read)(stm_tx_t *tx, stm_var_t *var,
                                                                      stm_word_t owner) {
    stm_word_t value = 0;
    stm_irq_t irq = stm_lock();
    stm_read_locked(tx, var, owner, &value, irq);
    stm_unlock(irq);
    return value;
}

stm_word_t stm_read(stm_tx_t *tx, stm_var_t *var, stm_word_t owner) {
    STM_ASSERT(tx->thread == stm_thread() && !stm_is_boxed(tx));
    stm_bits_t bit = stm_bit(var);
    stm_write_t *write = stm_log_find_write(&tx->log, var, bit);
    const stm_word_t *source = &var->value;
    if (write && write->value) {
        source = versioning_pending(write);
    } else if (owner != STM_COVERED) {
        stm_wait_if_hot(tx, bit);
        if (STM_UNLIKELY(!stm_log_note_read(&tx->log, var, bit, owner))) {
            return stm_refuse(tx, STM_FULL);
        }
        stm_fence();
    }
    stm_word_t value = STM_LOAD(*source);
    if (STM_CLAIMS_AT_ACCESS || stm_is_in_doubt(tx, bit)) {
        return lock_and_read(tx, var, owner);
    }
    STM_ASSERT(value);
    return value;
}

bool stm_read_all(stm_tx_t *tx, stm_var_t **vars, size_t *count, stm_word_t owner,
                  stm_word_t **out) {
    if (STM_CLAIMS_AT_ACCESS || STM_WRITES_IN_PLACE || tx->log.write_bits ||
        *count <= STM_FIRST_RECORDS) {
        for (; *count; ++*vars, --*count, ++*out) {
            if (!(**out = stm_read(tx, *vars, owner))) {
                return false;
            }
        }
        return true;
    }
    if (!stm_annex_add_reads(&tx->log, *vars, *count, owner)) {
        return stm_refuse(tx, STM_FULL);
    }
    STM_STORE(tx->log.read_bits, STM_ALL_BITS);
    // This lets a commit that missed the records finish. Any later one finds them.
    stm_peek(*vars);
    stm_word_t *to = *out;
    for (const stm_var_t *var = *vars, *end = var + *count; var != end; var++) {
        *to++ = STM_LOAD(var->value);
    }
    return !stm_is_stopped(tx) || stm_refuse(tx, STM_STOPPED);
}

bool STM_IN_RAM(stm_write_locked)(stm_tx_t *tx, stm_write_t *write, stm_word_t value,
                                  stm_irq_t irq) {
    if (tx->doomed | tx->retrying) {
        return stm_refuse(tx, STM_STOPPED);
    }
    if (!write->value) {
        if (!detection_admit(tx, write->var, write->owner, true, irq) ||
            !versioning_admit(tx, write, irq)) {
            return false;
        }
        if (stm_is_boxed(tx) && !stm_reserve_box(tx, write, stm_box_size(write->var))) {
            return stm_refuse(tx, STM_FULL);
        }
        versioning_open(tx, write);
    }
    stm_keep_locked(write->owner);
    stm_move(tx, write->var, versioning_pending(write), value);
    return true;
}

static __attribute__((noinline)) bool STM_IN_RAM(lock_and_write)(stm_tx_t *tx, stm_write_t *write,
                                                                 stm_word_t value) {
    stm_irq_t irq = stm_lock();
    bool written = stm_write_locked(tx, write, value, irq);
    stm_unlock(irq);
    return written;
}

void stm_keep_write(const stm_write_t *write) {
    stm_keep_now(write->value);
    stm_keep_now(write->owner);
}

bool stm_write(stm_tx_t *tx, stm_var_t *var, stm_word_t owner, stm_word_t value) {
    STM_ASSERT(tx->thread == stm_thread() && !stm_is_boxed(tx) && value);
    if (STM_UNLIKELY(stm_is_stopped(tx))) {
        return stm_refuse(tx, STM_STOPPED);
    }
    stm_write_t *write = stm_log_note_write(&tx->log, var, stm_bit(var), owner);
    if (STM_UNLIKELY(!write || (tx->scope && stm_is_later_write(&tx->log, write) &&
                                !stm_scope_save(tx, write)))) {
        return stm_refuse(tx, STM_FULL);
    }
    if (STM_CLAIMS_AT_ACCESS || STM_WRITES_IN_PLACE) {
        return lock_and_write(tx, write, value);
    }
    stm_buffer_value(write, value);
    return true;
}

// Takes the lock, or two plain reads could see one half of a commit and not the other.
stm_word_t STM_IN_RAM(stm_peek)(stm_var_t *var) {
    stm_irq_t irq = stm_lock();
    stm_word_t value = versioning_committed(var);
    stm_unlock(irq);
    return value;
}
