// Allocation that holds gc_mutex only briefly, so that a second core gains from it. It behaves
// as py/gc.c does.
#include <string.h>

#include "free_runs.h"
#include "heap_lock.h"

// A heap of several areas keeps MicroPython's allocator.
#if !MICROPY_GC_SPLIT_HEAP

#define AREA (&MP_STATE_MEM(area))
#define FEW_BLOCKS (8)

STM_INLINE size_t blocks_for(size_t bytes) {
    return (bytes - 1) / STM_BLOCK_BYTES + 1;
}

#if MICROPY_ENABLE_FINALISER
STM_INLINE bool has_finaliser(size_t block) {
    return AREA->gc_finaliser_table_start[block / 8] >> block % 8 & 1;
}

STM_INLINE void set_finaliser(size_t block, bool present) {
    uint8_t *byte = &AREA->gc_finaliser_table_start[block / 8];
    *byte = (uint8_t)((*byte & ~(1u << block % 8)) | (unsigned)present << block % 8);
}
#else
#define has_finaliser(block) (false)
#define set_finaliser(block, present) ((void)0)
#endif

STM_INLINE bool is_over_threshold(void) {
#if MICROPY_GC_ALLOC_THRESHOLD
    return MP_STATE_MEM(gc_alloc_amount) >= MP_STATE_MEM(gc_alloc_threshold);
#else
    return false;
#endif
}

// Most objects are too small to be worth a call of memset().
STM_INLINE void clear(void *object, size_t count) {
    if (count > FEW_BLOCKS) {
        memset(object, 0, count * STM_BLOCK_BYTES);
        return;
    }
    for (volatile uintptr_t *words = object; count--; words += STM_BLOCK_WORDS) {
#pragma GCC unroll 4
        for (size_t i = 0; i < STM_BLOCK_WORDS; i++) {
            words[i] = 0;
        }
    }
}

// The mutex is kept through a collection, so the other core cannot take the room that it makes.
STM_INLINE size_t take_or_collect(size_t count, bool *locked) {
    if (!is_over_threshold() || !MP_STATE_MEM(gc_auto_collect_enabled)) {
        size_t block = stm_take_blocks(count);
        if (block != STM_NO_ROOM || !MP_STATE_MEM(gc_auto_collect_enabled)) {
            return block;
        }
    }
    if (!*locked) {
        stm_gc_mutex_lock(); // closing a forgotten file may run any code, and start a thread
        *locked = true;
    }
    gc_collect();
    return stm_take_blocks(count);
}

void *gc_alloc(size_t bytes, unsigned flags) {
    if (!bytes || MP_STATE_THREAD(gc_lock_depth)) {
        return NULL;
    }
    size_t count = blocks_for(bytes);
    bool locked = stm_lock_heap();
    size_t block = take_or_collect(count, &locked);
    if (block == STM_NO_ROOM) {
        stm_unlock_heap(locked);
        return NULL;
    }
#if MICROPY_GC_ALLOC_THRESHOLD
    MP_STATE_MEM(gc_alloc_amount) += count;
#endif
    mp_obj_base_t *object = stm_block_address(AREA, block);
    if (flags & GC_ALLOC_FLAG_HAS_FINALISER) {
        object->type = NULL;
        set_finaliser(block, true);
    }
    // The next collection must find this very address in a register, not a way to work it out.
    __asm volatile("" : "+r"(object) : : "memory");
    stm_unlock_heap(locked);
    clear(object, count);
    return object;
}

void gc_free(void *object) {
    // A finaliser may free; under a locked heap that is left to the next collection.
    size_t block = stm_block_at(AREA, object);
    if (block >= stm_block_count(AREA) || MP_STATE_THREAD(gc_lock_depth) & ~GC_COLLECT_FLAG) {
        return;
    }
    bool locked = stm_lock_heap();
    set_finaliser(block, false);
    stm_release_blocks(block, stm_object_blocks(AREA, block));
    stm_unlock_heap(locked);
}

static bool resize_in_place(size_t block, size_t had, size_t wanted) {
    if (wanted < had) {
        stm_release_blocks(block + wanted, had - wanted);
    }
    return wanted <= had || stm_extend_blocks(block + had, wanted - had);
}

void *gc_realloc(void *object, size_t bytes, bool may_move) {
    if (!object) {
        return gc_alloc(bytes, 0);
    }
    if (!bytes) {
        gc_free(object);
        return NULL;
    }
    if (MP_STATE_THREAD(gc_lock_depth)) {
        return NULL;
    }
    size_t block = stm_block_at(AREA, object), wanted = blocks_for(bytes);
    bool locked = stm_lock_heap();
    size_t had = stm_object_blocks(AREA, block);
    bool resized = resize_in_place(block, had, wanted);
    unsigned flags = has_finaliser(block) ? GC_ALLOC_FLAG_HAS_FINALISER : 0;
    stm_unlock_heap(locked);
    if (resized) {
        if (wanted > had) {
            clear((char *)object + had * STM_BLOCK_BYTES, wanted - had);
        }
        return object;
    }
    void *moved = may_move ? gc_alloc(bytes, flags) : NULL;
    if (moved) {
        memcpy(moved, object, had * STM_BLOCK_BYTES);
        gc_free(object);
    }
    return moved;
}

#endif
