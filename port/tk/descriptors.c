// TXBEGIN and TXEND: a pool of descriptors, each driving one of the engine's transactions.
#include "../engine/begin.h"
#include "tk.h"

// When TXBEGIN fails, the id is FAILED with the error above it, so that the other macros can keep
// quiet.
#define FAILED TK_NUMBER_MASK

tk_descriptor_t tk_pool[TK_TX_MAX_TRANSACTIONS];

int tk_report_bad_id(unsigned int id) {
    return (id & TK_NUMBER_MASK) == FAILED && id >> TK_NUMBER_BITS <= -TK_TX_E_SIZE
               ? -(int)(id >> TK_NUMBER_BITS)
               : tk_report(TK_TX_E_UNBALANCED);
}

void tk_wait_turn(stm_tx_t *tx, stm_stall_t *stall) {
    stm_relax();
    stm_limit_stall(tx, stall, tx->blocker_is_interrupted);
}

STM_INLINE void release(tk_descriptor_t *self) {
    stm_thread_t *thread = self->thread;
    if (STM_UNLIKELY(self->interrupts_another)) {
        STM_STORE(thread->handler_depth, (uint16_t)(thread->handler_depth - 1));
    }
    STM_STORE(self->thread, NULL);
    thread->n_open--;
}

STM_INLINE void clear_attempt(tk_descriptor_t *self) {
    self->error = TK_TX_OK;
    self->tx.box_next = self->boxes;
    self->tx.box_end = self->boxes + sizeof(self->boxes);
}

void tk_restart(tk_descriptor_t *self) {
    stm_abort(&self->tx, NULL);
    stm_back_off(&self->tx);
    clear_attempt(self);
    for (stm_stall_t stall = {0}; !stm_begin(&self->tx);) {
        tk_wait_turn(&self->tx, &stall);
    }
    longjmp(self->restart, 1);
}

static __attribute__((noinline)) jmp_buf *fail_to_open(unsigned int *id, int error) {
    *id = (unsigned int)-tk_report(error) << TK_NUMBER_BITS | FAILED;
    return NULL;
}

// Its id may be lost, so nothing else could ever end a transaction that this very code left open.
static __attribute__((noinline)) bool end_one_left_open(void) {
    uintptr_t level = stm_interrupt_level();
    for (tk_descriptor_t *each = tk_pool; each != tk_pool + TK_TX_MAX_TRANSACTIONS; each++) {
        if (STM_LOAD(each->thread) == stm_thread() && each->level == level) {
            stm_abort(&each->tx, NULL);
            release(each);
            return true;
        }
    }
    return false;
}

jmp_buf *STM_IN_RAM(tk_tx_open_)(unsigned int *id) {
    if (STM_UNLIKELY(!STM_LOAD(tk_is_set_up))) {
        return fail_to_open(id, TK_TX_E_NOT_SET_UP);
    }
    if (STM_UNLIKELY(stm_thread()->n_open) && end_one_left_open()) {
        return fail_to_open(id, TK_TX_E_UNBALANCED);
    }
    uintptr_t level = stm_interrupt_level();
    stm_irq_t irq = stm_lock_inline();
    tk_descriptor_t *self = tk_pool;
    unsigned int number = 1;
#pragma GCC unroll 1
    for (; STM_UNLIKELY(STM_LOAD(self->thread)); self++) {
        if (number++ == TK_TX_MAX_TRANSACTIONS) {
            stm_unlock(irq);
            return fail_to_open(id, TK_TX_E_POOL_EMPTY);
        }
    }
    self->level = level;
    *id = self->id = (self->id + (1u << TK_NUMBER_BITS)) | number;
    stm_thread_t *thread = stm_thread();
    STM_STORE(self->thread, thread);
    self->interrupts_another = thread->n_open++;
    if (STM_UNLIKELY(self->interrupts_another)) {
        STM_STORE(thread->handler_depth, (uint16_t)(thread->handler_depth + 1));
    }
    stm_tx_init(&self->tx, thread);
    clear_attempt(self);
    stm_clear_attempt(&self->tx);
    stm_go_live(&self->tx);
    stm_unlock_inline(irq);
    return &self->restart;
}

static __attribute__((noinline)) void commit_or_restart(tk_descriptor_t *self) {
    stm_stall_t stall = {0};
    do {
        if (self->tx.obstacle != STM_BUSY) {
            tk_restart(self);
        }
        tk_wait_turn(&self->tx, &stall);
    } while (!stm_commit(&self->tx));
}

static __attribute__((noinline)) int discard(tk_descriptor_t *self) {
    int error = self->error;
    stm_abort(&self->tx, NULL);
    release(self);
    return error;
}

int STM_IN_RAM(tk_tx_end_)(unsigned int id, int commit) {
    tk_descriptor_t *self = tk_descriptor(id);
    if (STM_UNLIKELY(!self)) {
        return tk_report_bad_id(id);
    }
    if (STM_UNLIKELY(self->error || !commit)) {
        return discard(self);
    }
    if (STM_UNLIKELY(!stm_commit(&self->tx))) {
        commit_or_restart(self);
    }
    release(self);
    return TK_TX_OK;
}

tk_tx_stats_t tk_tx_stats(int reset) {
    stm_stats_t stats;
    stm_get_stats(&stats, reset);
    return (tk_tx_stats_t){stats.commits, stats.aborts, stats.max_attempts};
}
