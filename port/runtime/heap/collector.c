// MicroPython's collector marks while other threads and hard handlers run. Two guards cover the
// marking: the barrier keeps everything that transactions move, and the pause, where there is one,
// holds the other core still. Both hooks run under gc_mutex.
#include "../../engine/barrier.h"
#include "blocks.h"
#include "marker.h"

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
static void mark_until_done(void (*recover_from_overflow)(void)) {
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

void stm_marking_begins(void) {
    raise_barrier();
    bool *pause = stm_runtime_pause_setting();
    if (pause && *pause) {
        stm_runtime_pause_others();
    }
    stm_mark_registers();
}

void stm_finish_marking(void (*recover_from_overflow)(void)) {
    // The last sweep, at a reset, follows no marking.
    if (stm_is_collecting()) {
        mark_until_done(recover_from_overflow);
        // Finalisers may need the other core: for a lock that it holds, or to write flash.
        stm_runtime_resume_others();
    }
}
