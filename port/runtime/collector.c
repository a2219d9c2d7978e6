// MicroPython's collector marks while other threads and hard handlers run. The linker sends each
// collection through here, where two guards cover the marking: the barrier keeps everything that
// transactions move, and the pause, where there is one, holds the other core still.
#include "../engine/barrier.h"
#include "py/gc.h"
#include "runtime.h"

void __real_gc_collect_start(void);
void __real_gc_collect_end(void);

// From py/gc.c: two bits per block, four blocks to a byte.
enum {
    BLOCK_TAIL = 2,
    BLOCK_MARKED = 3,
};

static unsigned block_kind(const mp_state_mem_area_t *area, size_t block) {
    return (area->gc_alloc_table_start[block / 4] >> (2 * (block % 4))) & 3;
}

// When its stack overflows, the collector leaves some marking for gc_collect_end(), which goes
// straight on to the finalisers. The guards must end between the two, so it is done here.
static void mark_children_of_marked(const mp_state_mem_area_t *area) {
    for (size_t block = 0; block <= area->gc_last_used_block; block++) {
        if (block_kind(area, block) == BLOCK_MARKED) {
            size_t n_blocks = 1;
            while (block_kind(area, block + n_blocks) == BLOCK_TAIL) {
                n_blocks++;
            }
            gc_collect_root((void **)(area->gc_pool_start + block * MICROPY_BYTES_PER_GC_BLOCK),
                            n_blocks * MICROPY_BYTES_PER_GC_BLOCK / sizeof(void *));
        }
    }
}

static void mark_noted(const mp_state_mem_area_t *area) {
    MP_STATIC_ASSERT(STM_BARRIER_GRANULE == MICROPY_BYTES_PER_GC_BLOCK);
    const uintptr_t period = STM_BARRIER_BITS * STM_BARRIER_GRANULE;
    uintptr_t first = (uintptr_t)area->gc_pool_start / period * period;
    for (size_t bit = 0; (bit = stm_barrier_next(bit)) < STM_BARRIER_BITS; bit++) {
        uintptr_t address = first + bit * STM_BARRIER_GRANULE;
        for (; address < (uintptr_t)area->gc_pool_end; address += period) {
            void *object = (void *)address;
            gc_collect_root(&object, 1);
        }
    }
}

static void for_each_area(void (*visit)(const mp_state_mem_area_t *)) {
#if MICROPY_GC_SPLIT_HEAP
    for (const mp_state_mem_area_t *area = &MP_STATE_MEM(area); area; area = area->next) {
        visit(area);
    }
#else
    visit(&MP_STATE_MEM(area));
#endif
}

static void finish_marking(void) {
    for (;;) {
        if (MP_STATE_MEM(gc_stack_overflow)) {
            MP_STATE_MEM(gc_stack_overflow) = 0;
            for_each_area(mark_children_of_marked);
        } else if (stm_barrier_has_news()) {
            for_each_area(mark_noted);
        } else {
            return;
        }
    }
}

void __wrap_gc_collect_start(void) {
    stm_gc_mutex_lock();
    stm_barrier_raise();
    bool *pause = stm_runtime_pause_setting();
    if (pause && *pause) {
        stm_runtime_pause_others();
    }
    __real_gc_collect_start();
}

void __wrap_gc_collect_end(void) {
    finish_marking();
    // Finalisers may need the other core: for a lock that it holds, or to write flash.
    stm_runtime_resume_others();
    stm_handler_t finalisers;
    stm_handler_enter(&finalisers);
    __real_gc_collect_end();
    stm_handler_leave();
    stm_gc_mutex_unlock();
}
