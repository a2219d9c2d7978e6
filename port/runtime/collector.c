// MicroPython's collector marks while other threads and hard handlers run. The linker sends each
// collection through here, where two guards cover the marking: the barrier keeps everything that
// transactions move, and the pause, where there is one, holds the other core still.
#include "../engine/barrier.h"
#include "blocks.h"
#include "marker.h"

void __real_gc_collect_start(void);
void __real_gc_collect_end(void);

// When its stack overflows, MicroPython's marker leaves some work for gc_collect_end(), which goes
// straight on to the finalisers. The guards must end between the two, so it is done here.
static void recover_from_overflow(void) {
    while (MP_STATE_MEM(gc_stack_overflow)) {
        MP_STATE_MEM(gc_stack_overflow) = 0;
        for (const stm_area_t *area = &MP_STATE_MEM(area); area; area = stm_next_area(area)) {
            for (size_t block = 0; block <= area->gc_last_used_block; block++) {
                if (stm_block_kind(area, block) == STM_BLOCK_MARKED) {
                    stm_mark_children(area, block);
                }
            }
        }
    }
}

// Returns whether the bit stands for an object that was not marked yet.
static bool mark_noted(size_t bit, size_t backlog_done) {
    MP_STATIC_ASSERT(STM_BARRIER_GRANULE == STM_BLOCK_BYTES);
    bool found = false;
    for (const stm_area_t *area = &MP_STATE_MEM(area); area; area = stm_next_area(area)) {
        size_t block = (bit - (uintptr_t)area->gc_pool_start / STM_BLOCK_BYTES) % STM_BARRIER_BITS;
        for (; block < stm_block_count(area); block += STM_BARRIER_BITS) {
            unsigned kind = stm_block_kind(area, block);
            if (kind == STM_BLOCK_HEAD) {
                void *object = stm_block_address(area, block);
                gc_collect_root(&object, 1);
                found = true;
            } else if (kind == STM_BLOCK_MARKED && stm_marker_backlog() != backlog_done) {
                stm_mark_children(area, block);
            }
        }
    }
    return found;
}

static bool mark_all_noted(size_t backlog_done) {
    bool found = false;
    for (size_t next = 0; (next = stm_barrier_next(next)) < STM_BARRIER_BITS;) {
        size_t bit = next / 32 * 32;
        next = bit + 32;
        for (uint32_t bits = stm_barrier_take(bit); bits; bits >>= 1, bit++) {
            found |= bits & 1 && mark_noted(bit, backlog_done);
        }
    }
    return found;
}

// A round that finds no work shows that all live objects were marked when it began. Nothing is
// allocated meanwhile, so later notes do not matter, however fast they come.
static void finish_marking(void) {
    size_t backlog_done = 0;
    for (bool found_work = true; found_work;) {
        recover_from_overflow();
        size_t backlog = stm_marker_backlog();
        found_work =
            stm_barrier_has_news() && (mark_all_noted(backlog_done) || backlog != backlog_done);
        backlog_done = backlog;
    }
    stm_barrier_lower();
}

static void raise_barrier(void) {
    stm_word_t first = UINTPTR_MAX, last = 0;
    for (const stm_area_t *area = &MP_STATE_MEM(area); area; area = stm_next_area(area)) {
        first = MIN(first, (stm_word_t)area->gc_pool_start);
        last = MAX(last, (stm_word_t)area->gc_pool_end - 1);
    }
    stm_barrier_cover(first, last);
    stm_barrier_raise();
}

void __wrap_gc_collect_start(void) {
    stm_gc_mutex_lock();
    raise_barrier();
    bool *pause = stm_runtime_pause_setting();
    if (pause && *pause) {
        stm_runtime_pause_others();
    }
    // The real function locks the heap too, but would give these roots to MicroPython's marker.
    gc_lock();
    stm_mark_first_roots();
    __real_gc_collect_start();
    gc_unlock();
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
