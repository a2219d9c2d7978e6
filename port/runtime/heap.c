// Allocation that holds gc_mutex only briefly, so that a second core gains from it. It behaves
// as py/gc.c does. All three functions are replaced, because there they call each other.
#include <string.h>

#include "free_runs.h"

__typeof__(gc_alloc) __real_gc_alloc;
__typeof__(gc_free) __real_gc_free;
__typeof__(gc_realloc) __real_gc_realloc;

#define AREA (&MP_STATE_MEM(area))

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

// The mutex is kept through a collection, so the other core cannot take the room that it makes.
STM_INLINE size_t find_or_collect(size_t count) {
    bool may_collect = MP_STATE_MEM(gc_auto_collect_enabled);
    if (!may_collect || !is_over_threshold()) {
        size_t block = stm_find_blocks(count);
        if (block < stm_block_count(AREA) || !may_collect) {
            return block;
        }
    }
    gc_collect();
    return stm_find_blocks(count);
}

void *__wrap_gc_alloc(size_t bytes, unsigned flags) {
    if (MICROPY_GC_SPLIT_HEAP) {
        return __real_gc_alloc(bytes, flags);
    }
    if (!bytes || MP_STATE_THREAD(gc_lock_depth)) {
        return NULL;
    }
    size_t count = blocks_for(bytes);
    stm_gc_mutex_lock();
    size_t block = find_or_collect(count);
    if (block == stm_block_count(AREA)) {
        stm_gc_mutex_unlock();
        return NULL;
    }
    stm_claim_blocks(block, count, STM_BLOCK_HEAD);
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
    stm_gc_mutex_unlock();
    return memset(object, 0, count * STM_BLOCK_BYTES);
}

void __wrap_gc_free(void *object) {
    if (MICROPY_GC_SPLIT_HEAP) {
        __real_gc_free(object);
        return;
    }
    // A finaliser may free; under a locked heap that is left to the next collection.
    size_t block = stm_block_at(AREA, object);
    if (block >= stm_block_count(AREA) || MP_STATE_THREAD(gc_lock_depth) & ~GC_COLLECT_FLAG) {
        return;
    }
    stm_gc_mutex_lock();
    set_finaliser(block, false);
    stm_release_blocks(block, stm_object_blocks(AREA, block));
    stm_gc_mutex_unlock();
}

static bool resize_in_place(size_t block, size_t had, size_t wanted) {
    if (wanted < had) {
        stm_release_blocks(block + wanted, had - wanted);
    } else if (wanted > had) {
        if (!stm_blocks_are_free(block + had, wanted - had)) {
            return false;
        }
        stm_claim_blocks(block + had, wanted - had, STM_BLOCK_TAIL);
    }
    return true;
}

void *__wrap_gc_realloc(void *object, size_t bytes, bool may_move) {
    if (MICROPY_GC_SPLIT_HEAP) {
        return __real_gc_realloc(object, bytes, may_move);
    }
    if (!object) {
        return __wrap_gc_alloc(bytes, 0);
    }
    if (!bytes) {
        __wrap_gc_free(object);
        return NULL;
    }
    if (MP_STATE_THREAD(gc_lock_depth)) {
        return NULL;
    }
    size_t block = stm_block_at(AREA, object), wanted = blocks_for(bytes);
    stm_gc_mutex_lock();
    size_t had = stm_object_blocks(AREA, block);
    bool resized = resize_in_place(block, had, wanted);
    unsigned flags = has_finaliser(block) ? GC_ALLOC_FLAG_HAS_FINALISER : 0;
    stm_gc_mutex_unlock();
    if (resized) {
        if (wanted > had) {
            memset((char *)object + had * STM_BLOCK_BYTES, 0, (wanted - had) * STM_BLOCK_BYTES);
        }
        return object;
    }
    void *moved = may_move ? __wrap_gc_alloc(bytes, flags) : NULL;
    if (moved) {
        memcpy(moved, object, had * STM_BLOCK_BYTES);
        __wrap_gc_free(object);
    }
    return moved;
}
