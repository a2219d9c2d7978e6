// Nested transactions. Undoing one takes back its writes, but keeps its reads: what it saw
// decided what happens next, and a sleeper must wake when any of it changes.
//
// A scope copies the log's first writes as it begins, which needs no heap. A later write gets an
// undo record when the scope first changes it. A scope that succeeds hands its records to the
// next one out, unless that has its own, so there is at most one per variable and open scope.
#include "annex.h"
#include "strategy.h"

STM_INLINE stm_word_t pending_value(stm_write_t *write) {
    return write->value ? STM_LOAD(*versioning_pending(write)) : 0;
}

void stm_scope_enter(stm_tx_t *tx, stm_scope_t *scope) {
    scope->outer = tx->scope;
    scope->depth = tx->scope ? tx->scope->depth + 1 : 1;
    scope->undos = NULL;
    scope->n_pending = (size_t)(tx->log.writes_end - tx->log.writes);
    for (size_t i = scope->n_pending; i--;) {
        // A write that replaces it while a collector marks keeps it.
        scope->pending[i] = pending_value(&tx->log.writes[i]);
    }
    tx->scope = scope;
}

static void push(stm_undo_t **list, stm_undo_t *undo) {
    undo->next = *list;
    *list = undo;
}

bool stm_scope_save(stm_tx_t *tx, stm_write_t *write) {
    stm_later_write_t *later = stm_later_write_of(write);
    stm_scope_t *scope = tx->scope;
    STM_ASSERT(later->saved_at_depth <= scope->depth);
    if (later->saved_at_depth == scope->depth) {
        return true;
    }
    stm_undo_t *undo = tx->log.annex->spare_undos;
    if (undo) {
        tx->log.annex->spare_undos = undo->next;
    } else if (!(undo = stm_annex_take(&tx->log, sizeof(*undo)))) {
        return false;
    }
    *undo = (stm_undo_t){NULL, later, pending_value(write), later->saved_at_depth};
    push(&scope->undos, undo);
    later->saved_at_depth = scope->depth;
    return true;
}

// One write at a time, so that interrupts are not masked for long.
static __attribute__((noinline)) void STM_IN_RAM(restore)(stm_tx_t *tx, stm_write_t *write,
                                                          stm_word_t pending) {
    stm_irq_t irq = stm_lock();
    if (!tx->doomed && write->value) {
        if (pending) {
            stm_move(tx, write->var, versioning_pending(write), pending);
        } else {
            versioning_undo(tx, write);
            write->value = 0;
        }
    }
    stm_unlock(irq);
}

static void restore_first_writes(stm_tx_t *tx, const stm_scope_t *scope) {
    for (size_t i = (size_t)(tx->log.writes_end - tx->log.writes); i--;) {
        stm_word_t pending = i < scope->n_pending ? scope->pending[i] : 0;
        if (pending != pending_value(&tx->log.writes[i])) {
            restore(tx, &tx->log.writes[i], pending);
        }
    }
}

void stm_scope_leave(stm_tx_t *tx, bool undo) {
    stm_scope_t *scope = tx->scope;
    STM_ASSERT(scope);
    if (undo) {
        restore_first_writes(tx, scope);
    }
    for (stm_undo_t *record; (record = scope->undos);) {
        scope->undos = record->next;
        STM_ASSERT(record->later->saved_at_depth == scope->depth);
        if (undo) {
            restore(tx, &record->later->write, record->pending);
        }
        if (undo || record->saved_at_depth == scope->depth - 1) {
            record->later->saved_at_depth = record->saved_at_depth;
            record->pending = 0;
            push(&tx->log.annex->spare_undos, record);
        } else {
            record->later->saved_at_depth = scope->depth - 1;
            push(&scope->outer->undos, record);
        }
    }
    tx->scope = scope->outer;
}
