// Marks the heap in place of MicroPython, because the other core waits for it.
//
// MicroPython's marker pushes all of an object's children at once, so a wide list overflows its
// stack, and then it scans the whole heap again. This one takes an object a block at a time.
// An object that finds the stack too deep is noted in the barrier, and collector.c comes back to
// it. So each block is scanned once, whatever the shape of the heap.
#include "../heap/marker.h"
#include "../../engine/barrier.h"
#include "registers.h"

// A block pushes its children, and the next block of its object. A long object starts only with
// room to spare, or each of its many children might have to be noted.
#define DEEPEST_OBJECT (MICROPY_ALLOC_GC_STACK_SIZE - STM_BLOCK_WORDS - 1)
#define DEEPEST_LONG_OBJECT (MICROPY_ALLOC_GC_STACK_SIZE / 4)

#define BOTTOM (MP_STATE_MEM(gc_block_stack))

volatile size_t stm_marker_progress;
static size_t backlog;

STM_INLINE stm_block_t *push(stm_block_t *top, const stm_area_t *area, size_t block) {
#if MICROPY_GC_SPLIT_HEAP
    MP_STATE_MEM(gc_area_stack)[top - BOTTOM] = (stm_area_t *)area;
#else
    (void)area;
#endif
    *top = (stm_block_t)block;
    return top + 1;
}

// Shifts take the place of masks, which would each need one of the Cortex-M0+'s few registers.
STM_INLINE stm_block_t *mark_and_push(stm_block_t *top, const stm_area_t *area, const void *word) {
    do {
        uint32_t offset = (uintptr_t)word - (uintptr_t)area->gc_pool_start;
        if (offset < stm_block_count(area) * STM_BLOCK_BYTES) {
            uint8_t *table = area->gc_alloc_table_start;
            uint32_t kinds = table[offset >> 6], shift = offset << 26 >> 29;
            if (offset << 28 || ((kinds >> shift) - STM_BLOCK_HEAD) << 30) {
                return top;
            }
            table[offset >> 6] = (uint8_t)(kinds | STM_BLOCK_MARKED << shift);
            return push(top, area, offset >> 4);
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

// True for every object of eight blocks or more, and for a few others.
STM_INLINE bool looks_long(const stm_area_t *area, size_t block) {
    return area->gc_alloc_table_start[block / 4 + 1] == STM_BLOCK_TAIL * 0x55;
}

// The rest of an object is never put off: it has the room that its first block had.
STM_INLINE bool must_put_off(const stm_block_t *top, const stm_area_t *area, size_t block) {
    return STM_UNLIKELY(top > BOTTOM + DEEPEST_LONG_OBJECT) &&
           (top > BOTTOM + DEEPEST_OBJECT || looks_long(area, block)) &&
           stm_block_kind(area, block) != STM_BLOCK_TAIL;
}

// Marks everything that the blocks on the stack lead to.
static __attribute__((noinline)) void empty_stack(stm_block_t *top) {
    // A copy can stay in registers: as far as the compiler knows, marking may change the original.
    const stm_area_t first = MP_STATE_MEM(area);
    do {
        STM_ASSERT(top <= BOTTOM + MICROPY_ALLOC_GC_STACK_SIZE);
        size_t block = *--top;
        stm_marker_progress = block;
#if MICROPY_GC_SPLIT_HEAP
        const stm_area_t *area = MP_STATE_MEM(gc_area_stack)[top - BOTTOM];
#else
        const stm_area_t *area = &first;
#endif
        if (must_put_off(top, area, block)) {
            stm_keep_now((stm_word_t)stm_block_address(area, block));
            backlog++;
        } else {
            top = scan(top, &first, area, block);
        }
    } while (top != BOTTOM);
}

void gc_collect_root(void **roots, size_t count) {
    MP_STATIC_ASSERT(STM_BLOCK_BYTES == 16);
    STM_ASSERT(stm_is_collecting());
    const stm_area_t first = MP_STATE_MEM(area);
    for (void **end = roots + count; roots != end; roots++) {
        stm_marker_progress = (size_t)roots;
        stm_block_t *top = mark_and_push(BOTTOM, &first, *roots);
        if (top != BOTTOM) {
            empty_stack(top);
        }
    }
}

void stm_mark_children(const stm_area_t *area, size_t head) {
    empty_stack(push(BOTTOM, area, head));
}

void stm_mark_registers(void) {
    backlog = 0;
    stm_registers_t registers;
    stm_save_registers(&registers);
    gc_collect_root((void **)&registers, sizeof(registers) / sizeof(void *));
}

size_t stm_marker_backlog(void) {
    return backlog;
}
