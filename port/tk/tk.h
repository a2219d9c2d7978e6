// Shared by the files of the C interface. Define a limit when compiling them to change it.
#ifndef TK_H
#define TK_H

#include "../engine/stm.h"
#include "../include/tk_tx.h"

#if !STM_BOXED
#error "compile the engine and the C interface with -DSTM_BOXED=1"
#endif

#if PICO_ON_DEVICE
#define TK_TX_DEFAULT(pico, host) (pico)
#else
#define TK_TX_DEFAULT(pico, host) (host)
#endif

// Registered at one time.
#ifndef TK_TX_MAX_VARS
#define TK_TX_MAX_VARS TK_TX_DEFAULT(128, 1024)
#endif
// Open at one time, over all threads and handlers.
#ifndef TK_TX_MAX_TRANSACTIONS
#define TK_TX_MAX_TRANSACTIONS TK_TX_DEFAULT(4, 32)
#endif
// Different variables that one transaction touches.
#ifndef TK_TX_MAX_ACCESSES
#define TK_TX_MAX_ACCESSES TK_TX_DEFAULT(128, 1024)
#endif
// The sizes of the variables that one transaction writes, added up.
#ifndef TK_TX_BUFFER_BYTES
#define TK_TX_BUFFER_BYTES TK_TX_DEFAULT(1024, 16384)
#endif

_Static_assert(TK_TX_MAX_TRANSACTIONS < 255, "TK_TX_MAX_TRANSACTIONS must be below 255");

#define TK_BUCKETS (TK_TX_MAX_VARS / 2 + 1)

typedef struct _tk_cell_t {
    stm_boxed_var_t box; // its size is 0 until the first access tells it
    struct _tk_cell_t *next;
} tk_cell_t;

// A page of reads covers many cells. One more chunk's worth is for the annex itself.
#define TK_ANNEX_BYTES \
    (TK_TX_MAX_ACCESSES * STM_LATER_WRITE_BYTES + STM_SMALLEST_CHUNK + \
     (TK_TX_MAX_VARS * sizeof(tk_cell_t) / sizeof(stm_var_t) / STM_PAGE_VARIABLES + 2) * \
         STM_PAGE_BYTES)

typedef struct {
    stm_thread_t *thread; // NULL while free
    unsigned int id;
    int error;
    uintptr_t level;
    bool interrupts_another;
    stm_tx_t tx;
    jmp_buf restart;
    stm_word_t annex[TK_ANNEX_BYTES / sizeof(stm_word_t)];
    uint8_t boxes[TK_TX_BUFFER_BYTES] __attribute__((aligned(8)));
} tk_descriptor_t;

// An id is a descriptor's number and, above it, a count that tells its uses apart.
#define TK_NUMBER_BITS (8)
#define TK_NUMBER_MASK (0xffu)

// descriptors.c
extern tk_descriptor_t tk_pool[TK_TX_MAX_TRANSACTIONS];
__attribute__((noreturn)) void tk_restart(tk_descriptor_t *self);
int tk_report_bad_id(unsigned int id);
void tk_wait_turn(stm_tx_t *tx, stm_stall_t *stall);

// Gives NULL unless this thread has that transaction open.
STM_INLINE tk_descriptor_t *tk_descriptor(unsigned int id) {
    unsigned int index = (id & TK_NUMBER_MASK) - 1;
    if (index >= TK_TX_MAX_TRANSACTIONS) {
        return NULL;
    }
    tk_descriptor_t *self = &tk_pool[index];
    __asm("" : "+r"(self)); // or GCC multiplies again for each field
    return STM_LOAD(self->thread) == stm_thread() && self->id == id ? self : NULL;
}

// registry.c
extern bool tk_is_set_up;
extern tk_cell_t *tk_buckets[TK_BUCKETS];

STM_INLINE tk_cell_t **tk_bucket(const volatile void *address) {
    // Scaled, not divided: on the RP2040 a division is a call into flash.
    uint32_t hash = stm_hash((const void *)address) >> 16;
    return &tk_buckets[hash * (TK_BUCKETS < 65536 ? TK_BUCKETS : 65536) >> 16];
}

// Without the lock, the answer holds only if the transaction is not in doubt afterwards.
STM_INLINE stm_boxed_var_t *tk_find(const volatile void *address) {
    tk_cell_t *cell = STM_LOAD(*tk_bucket(address));
    while (cell && STM_LOAD(cell->box.var.value) != (stm_word_t)address) {
        cell = STM_LOAD(cell->next);
    }
    return (stm_boxed_var_t *)cell;
}

// tk_errors.c. Calls the handler, and returns the error.
int tk_report(int error);

#endif // TK_H
