// Reading and writing variables from Python: turns the engine's answers into waiting, memory
// and exceptions.
#include "owners.h"
#include "py/gc.h"
#include "run.h"

#define FIRST_CHUNK (4 * STM_SMALLEST_CHUNK)
#define LARGEST_CHUNK (8 * STM_SMALLEST_CHUNK)

// Failing to find a block costs a collection, so a log that has had to take a small one goes on so.
static void extend_log(stm_tx_t *tx) {
    size_t bytes = FIRST_CHUNK;
    if (tx->log.annex) {
        bytes = stm_run_of(tx)->chunk_bytes;
        bytes += bytes >= FIRST_CHUNK && bytes < LARGEST_CHUNK ? STM_SMALLEST_CHUNK : 0;
    }
    void *chunk = m_malloc_maybe(bytes);
    if (!chunk &&
        (bytes == STM_SMALLEST_CHUNK || !(chunk = m_malloc_maybe(bytes = STM_SMALLEST_CHUNK)))) {
        stm_raise(&mp_type_MemoryError, "a transaction on over 16 variables needs heap: use fewer");
    }
    stm_run_of(tx)->chunk_bytes = (uint16_t)bytes;
    void *older = stm_log_add_chunk(&tx->log, chunk, bytes);
    // A collection that began since may have scanned either of them already.
    stm_keep((stm_word_t)chunk);
    stm_keep((stm_word_t)older);
}

void stm_clear_obstacle(stm_tx_t *tx, stm_stall_t *stall) {
    if (tx->obstacle == STM_BUSY) {
        stm_wait_turn(tx, stall);
    } else if (tx->obstacle == STM_FULL && !stm_is_stopped(tx)) {
        extend_log(tx);
    } else {
        stm_raise_restart(tx);
    }
}

static MP_NOINLINE mp_obj_t insist_on_reading(stm_var_t *var, const void *owner) {
    stm_tx_t *tx = stm_current();
    stm_word_t value;
    stm_stall_t stall;
    for (stall.has_begun = false; !(value = stm_read(tx, var, (stm_word_t)owner));) {
        stm_clear_obstacle(tx, &stall);
    }
    return (mp_obj_t)value;
}

static MP_NOINLINE void insist_on_writing(stm_var_t *var, const void *owner, mp_obj_t value) {
    stm_tx_t *tx = stm_current();
    stm_stall_t stall;
    for (stall.has_begun = false; !stm_write(tx, var, (stm_word_t)owner, (stm_word_t)value);) {
        stm_clear_obstacle(tx, &stall);
    }
}

STM_HOT mp_obj_t STM_IN_RAM(stm_load)(stm_var_t *var, const void *owner) {
    stm_tx_t *tx = stm_current();
    if (STM_UNLIKELY(!tx)) {
        return (mp_obj_t)stm_peek(var);
    }
    stm_word_t value = stm_try_read(tx, var, (stm_word_t)owner);
    return value ? (mp_obj_t)value : insist_on_reading(var, owner);
}

STM_HOT void STM_IN_RAM(stm_store)(stm_var_t *var, const void *owner, mp_obj_t value) {
    stm_tx_t *tx = stm_current();
    if (STM_UNLIKELY(!tx)) {
        stm_refuse_store(owner);
    }
    if (STM_UNLIKELY(!stm_try_write(tx, var, (stm_word_t)owner, (stm_word_t)value))) {
        insist_on_writing(var, owner, value);
    }
}

void stm_load_all(stm_var_t *vars, size_t count, const void *owner, mp_obj_t *out) {
    stm_tx_t *tx = stm_current();
    stm_stall_t stall = {0};
    while (!stm_read_all(tx, &vars, &count, (stm_word_t)owner, (stm_word_t **)&out)) {
        stm_clear_obstacle(tx, &stall);
    }
}

mp_obj_t stm_load_list(stm_var_t *vars, size_t count, const void *owner) {
    mp_obj_list_t *list = MP_OBJ_TO_PTR(mp_obj_new_list(count, NULL));
    stm_load_all(vars, count, owner, list->items);
    return MP_OBJ_FROM_PTR(list);
}

// Only a variable's first write can need memory or a wait. So all but the last get one that
// changes nothing, and the last goes first.
void stm_store_all(const stm_change_t *changes, size_t count) {
    size_t n_trials = stm_writes_are_sure(stm_thread()->current, count) ? 0 : count - 1;
    for (size_t i = 0; i < n_trials; i++) {
        const stm_write_t *write = &changes[i].write;
        stm_store(write->var, (void *)write->owner, (mp_obj_t)changes[i].expected);
    }
    while (count--) {
        const stm_write_t *write = &changes[count].write;
        stm_store(write->var, (void *)write->owner, (mp_obj_t)write->value);
    }
}

void stm_if_memory_allows(void (*tidy)(void *), void *container) {
    nlr_buf_t nlr;
    if (gc_is_locked()) {
        return;
    }
    if (nlr_push(&nlr) == 0) {
        tidy(container);
        nlr_pop();
    } else if (((mp_obj_base_t *)nlr.ret_val)->type != &mp_type_MemoryError) {
        nlr_jump(nlr.ret_val);
    }
}
