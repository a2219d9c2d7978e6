// The part of a log that is beyond its first records.
#ifndef STM_ANNEX_H
#define STM_ANNEX_H

#include "log.h"

#define STM_WRITE_TREES_LOG2 (4)

// Records are found through trees that branch on the bits of a hash. Such a tree needs no
// rebalancing, no rehashing and no large block. Each node is followed by its key, an address.
typedef struct _stm_node_t {
    struct _stm_node_t *children[2];
} stm_node_t;

// One bit for each word in a stretch of memory: whether it was read.
typedef struct _stm_page_t {
    stm_node_t node;
    const stm_var_t *first;
    uint32_t was_read[STM_PAGE_VARIABLES / 32];
} stm_page_t;

typedef struct _stm_later_write_t {
    stm_node_t node;
    stm_write_t write;
    size_t saved_at_depth; // the innermost scope that has an undo record for it, or 0
} stm_later_write_t;

// What a later write was before a nested scope first changed it.
typedef struct _stm_undo_t {
    struct _stm_undo_t *next;
    stm_later_write_t *later;
    stm_word_t pending;
    size_t saved_at_depth;
} stm_undo_t;

typedef struct _stm_chunk_t {
    struct _stm_chunk_t *older;
} stm_chunk_t;

// It is at the start of the oldest chunk.
typedef struct _stm_annex_t {
    stm_chunk_t chunk;
    stm_chunk_t *newest_chunk;
    char *free;
    char *free_end;
    stm_node_t *pages;
    stm_page_t *last_page;
    const stm_var_t *last_page_first;
    stm_word_t last_owner;
    stm_undo_t *spare_undos;
    // Until there are later writes, these rule nothing out.
    stm_bits_t first_write_bits;
    uintptr_t lowest_write;
    uintptr_t highest_write;
    stm_node_t *writes[1 << STM_WRITE_TREES_LOG2];
} stm_annex_t;

// It spares a sweep through a container from searching at all.
STM_INLINE bool stm_annex_may_have_write(const stm_annex_t *annex, const stm_var_t *var) {
    return (uintptr_t)var <= STM_LOAD(annex->highest_write) &&
           (uintptr_t)var >= STM_LOAD(annex->lowest_write);
}

STM_INLINE bool stm_is_later_write(const stm_log_t *log, const stm_write_t *write) {
    return (uintptr_t)write - (uintptr_t)log->writes >= sizeof(log->writes);
}

STM_INLINE stm_later_write_t *stm_later_write_of(stm_write_t *write) {
    return (stm_later_write_t *)((char *)write - offsetof(stm_later_write_t, write));
}

#endif // STM_ANNEX_H
