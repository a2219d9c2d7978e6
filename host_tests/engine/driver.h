// Uses the engine the way the MicroPython binding does. The includer defines wait_turn().
#ifndef DRIVER_H
#define DRIVER_H

#include "engine/fast_path.h"

#define OWNER (1)

static void wait_turn(void);

// Returns whether the call that failed is worth making again.
static inline bool overcome(stm_tx_t *tx) {
    if (tx->obstacle == STM_BUSY) {
        wait_turn();
    } else if (tx->obstacle == STM_FULL) {
        stm_log_add_chunk(&tx->log, malloc(STM_SMALLEST_CHUNK), STM_SMALLEST_CHUNK);
    }
    return tx->obstacle != STM_STOPPED;
}

// Returns 0 if the attempt is over.
static inline stm_word_t drive_read(stm_tx_t *tx, stm_var_t *var) {
    stm_word_t value = stm_try_read(tx, var, OWNER);
    while (!value && !(value = stm_read(tx, var, OWNER)) && overcome(tx)) {
    }
    return value;
}

static inline bool drive_read_all(stm_tx_t *tx, stm_var_t *vars, size_t count, stm_word_t *out) {
    bool done;
    while (!(done = stm_read_all(tx, &vars, &count, OWNER, &out)) && overcome(tx)) {
    }
    return done;
}

static inline bool drive_write(stm_tx_t *tx, stm_var_t *var, stm_word_t value) {
    bool done = stm_try_write(tx, var, OWNER, value);
    while (!done && !(done = stm_write(tx, var, OWNER, value)) && overcome(tx)) {
    }
    return done;
}

static inline bool drive_commit(stm_tx_t *tx) {
    bool done;
    while (!(done = stm_commit(tx)) && overcome(tx)) {
    }
    return done;
}

static inline void drive_free(stm_tx_t *tx) {
    for (void *chunk; (chunk = stm_log_take_chunk(&tx->log));) {
        free(chunk);
    }
}

static inline void drive_begin(stm_tx_t *tx) {
    stm_tx_init(tx, stm_thread());
    stm_begin(tx);
}

// After stm_abort().
static inline void drive_begin_again(stm_tx_t *tx) {
    drive_free(tx);
    while (!stm_begin(tx)) {
        wait_turn();
    }
}

static inline bool drive_replace(stm_var_t *var, stm_word_t expected, stm_word_t value) {
    stm_change_t change = {{var, OWNER, value, NULL}, expected};
    return stm_try_replace(&change, &change + 1);
}

#endif // DRIVER_H
