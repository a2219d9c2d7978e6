// The hash table from a registered address to its variable.
#include "../engine/world.h"
#include "tk.h"

bool tk_is_set_up;
tk_cell_t *tk_buckets[TK_BUCKETS];

static tk_cell_t cells[TK_TX_MAX_VARS];
static size_t cells_ever_used;
static tk_cell_t *free_cells;

// The table and the pool of descriptors are static, and ready when zeroed.
int tk_tx_set_up(void) {
    STM_STORE(tk_is_set_up, true);
    return TK_TX_OK;
}

// Returns the link that points to the address's cell, or else the chain's last, empty, link.
STM_INLINE tk_cell_t **find_link(const volatile void *address) {
    tk_cell_t **link = tk_bucket(address);
    while (*link && (*link)->box.var.value != (stm_word_t)address) {
        link = &(*link)->next;
    }
    return link;
}

STM_INLINE int insert(void *address) {
    tk_cell_t **link = find_link(address);
    if (*link) {
        return TK_TX_E_REGISTERED;
    }
    tk_cell_t *cell = free_cells;
    if (cell) {
        free_cells = cell->next;
    } else if (cells_ever_used < TK_TX_MAX_VARS) {
        cell = &cells[cells_ever_used++];
    } else {
        return TK_TX_E_TABLE_FULL;
    }
    STM_STORE(cell->box.var.value, (stm_word_t)address);
    STM_STORE(cell->box.size, 0);
    STM_STORE(cell->next, NULL);
    STM_STORE(*link, cell);
    return TK_TX_OK;
}

int STM_IN_RAM(tk_tx_var_regist)(void *shared_data) {
    if (!STM_LOAD(tk_is_set_up) || !shared_data) {
        return shared_data ? TK_TX_E_NOT_SET_UP : TK_TX_E_NULL;
    }
    stm_irq_t irq = stm_lock();
    int error = insert(shared_data);
    stm_unlock(irq);
    return error;
}

// As in a commit: a transaction that is reaching for the variable is found here, or finds itself in
// doubt before it touches the data.
STM_INLINE bool is_in_use(const stm_var_t *var) {
    stm_warn_others(STM_ALL_BITS);
    for (stm_tx_t *tx = stm_world.live; tx; tx = tx->next) {
        if (stm_log_has_read(&tx->log, var) || stm_log_find_write(&tx->log, var, stm_bit(var))) {
            return true;
        }
    }
    return false;
}

int STM_IN_RAM(tk_tx_var_unregist)(void *shared_data) {
    stm_irq_t irq = stm_lock();
    tk_cell_t **link = find_link(shared_data);
    tk_cell_t *cell = *link;
    int error = !cell                       ? TK_TX_E_UNREGISTERED
                : is_in_use(&cell->box.var) ? TK_TX_E_IN_USE
                                            : TK_TX_OK;
    if (error == TK_TX_OK) {
        STM_STORE(*link, cell->next);
        STM_STORE(cell->box.var.value, 0);
        STM_STORE(cell->next, free_cells);
        free_cells = cell;
    }
    stm_unlock(irq);
    return error;
}
