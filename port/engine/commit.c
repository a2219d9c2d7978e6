// One committer at a time, under the lock, dooms those who read what it wrote, and publishes.
//
// A reader takes no lock: it adds to its log, loads the variable, and then looks at its `dirty`.
// A committer goes the other way round: `dirty`, then the log, then the variable. So either the
// committer finds the read, or the reader finds the bit and loads again under the lock.
#include "barrier.h"
#include "box.h"
#include "strategy.h"

// All that a commit seldom has to do.
static __attribute__((noinline)) bool STM_IN_RAM(prepare)(stm_tx_t *tx, stm_irq_t irq) {
    if (tx->doomed | tx->retrying) {
        return stm_refuse(tx, STM_STOPPED);
    }
    if (!STM_CLAIMS_AT_ACCESS && stm_world.ranked) {
        stm_warn_others(tx->log.write_bits);
        if (!stm_yield_to_ranked(tx, irq)) {
            return false;
        }
    }
    for (stm_write_t *write = tx->log.newest_write; write && stm_world.collecting;
         write = write->older) {
        if (write->value) {
            stm_keep_locked(write->value);
            stm_keep_locked(write->var->value);
        }
    }
    stm_world.ranked -= tx->rank != STM_RANK_PLAIN;
    return true;
}

// This is all the validation that there is.
static __attribute__((noinline)) void STM_IN_RAM(doom_readers)(const stm_write_t *writes,
                                                               stm_bits_t bits, unsigned rank) {
    stm_warn_others(bits);
    for (stm_tx_t *other = stm_world.live; other; other = other->next) {
        if (STM_LOAD(other->log.read_bits) & bits && !other->doomed && other->rank <= rank) {
            const stm_write_t *conflict = stm_find_conflict(&other->log, writes);
            if (conflict) {
                stm_doom(other, conflict->owner);
            }
        }
    }
}

// `tx` is NULL for a single operation. Releases the lock.
STM_INLINE void publish(stm_tx_t *tx, stm_write_t *writes, stm_bits_t bits, unsigned rank,
                        stm_irq_t irq) {
    if (!STM_CLAIMS_AT_ACCESS && stm_world.live && bits) {
        doom_readers(writes, bits, rank);
    }
    for (stm_write_t *write = writes; write; write = write->older) {
        if (!write->value) {
            continue;
        }
        if (stm_is_boxed(tx) && !STM_WRITES_IN_PLACE) {
            stm_copy_box(write->var->value, write->value, stm_box_size(write->var));
        } else if (!tx || !STM_WRITES_IN_PLACE) {
            STM_STORE(write->var->value, write->value);
        }
    }
    STM_STORE(stm_world.commits, stm_world.commits + 1);
    if (STM_UNLIKELY(!stm_world.commits)) {
        stm_world.commit_wraps++;
    }
    bool wake = STM_UNLIKELY(stm_world.watched & bits) && stm_wake_readers(writes, bits);
    stm_unlock_inline(irq);
    if (wake) {
        stm_wake_all();
    }
}

STM_HOT bool STM_IN_RAM(stm_commit)(stm_tx_t *tx) {
    STM_ASSERT(!tx->scope);
    stm_irq_t irq = stm_lock_inline();
    unsigned rank = STM_RANK_STARVED_HANDLER;
    if (STM_UNLIKELY(tx->doomed | tx->retrying | stm_world.ranked | stm_world.collecting)) {
        if (!prepare(tx, irq)) {
            stm_unlock(irq);
            return false;
        }
        // One that outranks us may note a read from now on. It has been warned, and will load
        // the new value, so it need not lose.
        rank = stm_cannot_wait(tx, irq) ? rank : tx->rank;
    }
    stm_leave_live(tx);
    publish(tx, tx->log.newest_write, tx->log.write_bits, rank, irq);
    return true;
}

STM_HOT bool STM_IN_RAM(stm_try_replace)(stm_change_t *changes, const stm_change_t *end) {
    stm_write_t *writes = NULL;
    stm_bits_t bits = 0;
    for (stm_change_t *change = changes; change != end; change++) {
        change->write.older = writes;
        writes = &change->write;
        bits |= stm_bit(writes->var);
    }
    stm_irq_t irq = stm_lock();
    // Claims, ranks and the collector are for a real transaction to deal with.
    bool clear = !(stm_world.ranked | stm_world.collecting) &&
                 !((STM_CLAIMS_AT_ACCESS || STM_WRITES_IN_PLACE) && stm_world.live);
    for (const stm_change_t *change = changes; change != end; change++) {
        clear &= change->write.var->value == change->expected;
    }
    if (!clear) {
        stm_unlock(irq);
        return false;
    }
    publish(NULL, writes, bits, STM_RANK_PLAIN, irq);
    return true;
}
