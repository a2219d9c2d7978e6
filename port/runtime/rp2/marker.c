// Marks the heap in place of MicroPython, because the other core waits for it.
//
// MicroPython's marker pushes all of an object's children at once, so a wide list overflows its
// stack, and then it scans the whole heap again. This one takes an object a block at a time.
// An object that finds the stack too deep is noted in the barrier, and collector.c comes back to
// it. So each block is scanned once, whatever the shape of the heap.
#include "../marker.h"
#include "../../engine/barrier.h"
#include "../blocks.h"
#include "registers.h"

// A block pushes its children, and the next block of its object. A long object starts only with
// room to spare, or each of its many children might have to be noted.
#define DEEPEST_SHORT_OBJECT (MICROPY_ALLOC_GC_STACK_SIZE - STM_BLOCK_WORDS)
#define DEEPEST_LONG_OBJECT (MICROPY_ALLOC_GC_STACK_SIZE / 2)

volatile size_t stm_marker_progress;
static size_t backlog;

STM_INLINE stm_block_t *push(stm_block_t *top, const stm_area_t *area, size_t block) {
#if MICROPY_GC_SPLIT_HEAP
    MP_STATE_MEM(gc_area_stack)[top - MP_STATE_MEM(gc_block_stack)] = (stm_area_t *)area;
#else
    (void)area;
#endif
    *top = (stm_block_t)block;
    return top + 1;
}

STM_INLINE stm_block_t *mark_and_push(stm_block_t *top, const stm_area_t *area, const void *word) {
    do {
        size_t block = stm_block_at(area, word);
        if (block < stm_block_count(area)) {
            uint8_t *byte = &area->gc_alloc_table_start[block / 4];
            unsigned kinds = *byte, shift = 2 * (block % 4);
            if ((kinds >> shift & 3) != STM_BLOCK_HEAD) {
                return top;
            }
            *byte = (uint8_t)(kinds | STM_BLOCK_MARKED << shift);
            return push(top, area, block);
        }
    } while ((area = stm_next_area(area)));
    return top;
}

STM_INLINE stm_block_t *scan(stm_block_t *top, const stm_area_t *first, const stm_area_t *area,
                             size_t block) {
    void *const *words = stm_block_address(area, block);
    if (stm_block_kind(area, block + 1) == STM_BLOCK_TAIL) {
        top = push(top, area, block + 1);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < STM_BLOCK_WORDS; i++) {
        top = mark_and_push(top, first, words[i]);
    }
    return top;
}

static __attribute__((noinline)) bool put_off(const stm_area_t *area, size_t block, size_t depth) {
    if (stm_block_kind(area, block) == STM_BLOCK_TAIL ||
        (stm_block_kind(area, block + 1) != STM_BLOCK_TAIL && depth <= DEEPEST_SHORT_OBJECT)) {
        return false;
    }
    stm_keep_now((stm_word_t)stm_block_address(area, block));
    backlog++;
    return true;
}

void __wrap_gc_collect_root(void **roots, size_t count) {
    STM_ASSERT(stm_is_collecting());
    // A copy can stay in registers: as far as the compiler knows, marking may change the original.
    const stm_area_t first = MP_STATE_MEM(area);
    stm_block_t *const bottom = MP_STATE_MEM(gc_block_stack);
    for (void **end = roots + count; roots != end; roots++) {
        stm_marker_progress = (size_t)roots;
        for (stm_block_t *top = mark_and_push(bottom, &first, *roots); top != bottom;) {
            STM_ASSERT(top <= bottom + MICROPY_ALLOC_GC_STACK_SIZE);
            size_t block = *--top;
            stm_marker_progress = block;
#if MICROPY_GC_SPLIT_HEAP
            const stm_area_t *area = MP_STATE_MEM(gc_area_stack)[top - bottom], *original = area;
#else
            const stm_area_t *area = &first, *original = &MP_STATE_MEM(area);
#endif
            if (!STM_UNLIKELY(top > bottom + DEEPEST_LONG_OBJECT) ||
                !put_off(original, block, (size_t)(top - bottom))) {
                top = scan(top, &first, area, block);
            }
        }
    }
}

void stm_mark_first_roots(void) {
    backlog = 0;
    stm_registers_t registers;
    stm_save_registers(&registers);
    __wrap_gc_collect_root((void **)&registers, sizeof(registers) / sizeof(void *));
    size_t start = offsetof(mp_state_ctx_t, thread.dict_locals) / sizeof(void *);
    size_t end = offsetof(mp_state_ctx_t, vm.qstr_last_chunk) / sizeof(void *);
    __wrap_gc_collect_root((void **)&mp_state_ctx + start, end - start);
}

size_t stm_marker_backlog(void) {
    return backlog;
}
