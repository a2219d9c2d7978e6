// The layout of MicroPython's heap, which py/gc.c keeps to itself: a table with two bits for each
// block, and then a byte of free ones.
#ifndef STM_BLOCKS_H
#define STM_BLOCKS_H

#include "../runtime.h"
#include "py/gc.h"

#define STM_BLOCK_BYTES (MICROPY_BYTES_PER_GC_BLOCK)
#define STM_BLOCK_WORDS (STM_BLOCK_BYTES / sizeof(void *))

typedef mp_state_mem_area_t stm_area_t;
// The smallest type that holds the number of any block.
typedef MICROPY_GC_STACK_ENTRY_TYPE stm_block_t;

enum {
    STM_BLOCK_FREE,
    STM_BLOCK_HEAD,
    STM_BLOCK_TAIL,
    STM_BLOCK_MARKED, // a head, during a collection
};

STM_INLINE const stm_area_t *stm_next_area(const stm_area_t *area) {
#if MICROPY_GC_SPLIT_HEAP
    return area->next;
#else
    (void)area;
    return NULL;
#endif
}

STM_INLINE size_t stm_block_count(const stm_area_t *area) {
    return 4 * area->gc_alloc_table_byte_len;
}

STM_INLINE unsigned stm_block_kind(const stm_area_t *area, size_t block) {
    return area->gc_alloc_table_start[block / 4] >> 2 * (block % 4) & 3;
}

STM_INLINE void *stm_block_address(const stm_area_t *area, size_t block) {
    return area->gc_pool_start + block * STM_BLOCK_BYTES;
}

// An address that starts no block of the area gets a number past its end.
STM_INLINE size_t stm_block_at(const stm_area_t *area, const void *address) {
    const unsigned shift = __builtin_ctz(STM_BLOCK_BYTES);
    uintptr_t offset = (uintptr_t)address - (uintptr_t)area->gc_pool_start;
    return offset >> shift | offset << (8 * sizeof(offset) - shift);
}

STM_INLINE size_t stm_object_blocks(const stm_area_t *area, size_t head) {
    size_t end = head + 1;
    while (stm_block_kind(area, end) == STM_BLOCK_TAIL) {
        end++;
    }
    return end - head;
}

#endif // STM_BLOCKS_H
