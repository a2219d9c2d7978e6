#include "annex.h"

_Static_assert(sizeof(stm_annex_t) <= STM_SMALLEST_CHUNK, "the annex must fit its first chunk");
_Static_assert(sizeof(stm_page_t) == STM_PAGE_BYTES &&
                   sizeof(stm_later_write_t) == STM_LATER_WRITE_BYTES,
               "log.h tells callers these sizes");

// Returns the link that leads to the key's node, or else the empty one where it belongs.
STM_INLINE stm_node_t **descend(stm_node_t *const *link, const stm_var_t *key, uint32_t path) {
    for (stm_node_t *node; (node = STM_LOAD(*link)); path <<= 1) {
        if (*(const stm_var_t *const *)(node + 1) == key) {
            break;
        }
        link = &node->children[path >> 31];
    }
    return (stm_node_t **)link;
}

STM_INLINE stm_node_t **link_to_write(const stm_annex_t *annex, const stm_var_t *var) {
    uint32_t hash = stm_hash(var);
    return descend(&annex->writes[hash >> (32 - STM_WRITE_TREES_LOG2)], var,
                   hash << STM_WRITE_TREES_LOG2);
}

STM_INLINE size_t place_in_page(const stm_var_t *var) {
    return (uintptr_t)var / sizeof(*var) % STM_PAGE_VARIABLES;
}

STM_INLINE const stm_var_t *first_in_page(const stm_var_t *var) {
    return (const stm_var_t *)((uintptr_t)var & ~(STM_PAGE_VARIABLES * sizeof(*var) - 1));
}

STM_INLINE stm_node_t **link_to_page(const stm_annex_t *annex, const stm_var_t *first) {
    return descend(&annex->pages, first, stm_hash(first));
}

// The link is loaded twice, so the owner may have filled it with another key's node meanwhile.
bool STM_IN_RAM(stm_annex_has_read)(const stm_annex_t *annex, const stm_var_t *var) {
    const stm_page_t *page = (stm_page_t *)STM_LOAD(*link_to_page(annex, first_in_page(var)));
    size_t place = place_in_page(var);
    return page && page->first == first_in_page(var) &&
           STM_LOAD(page->was_read[place / 32]) >> place % 32 & 1;
}

stm_write_t *STM_IN_RAM(stm_annex_find_write)(const stm_annex_t *annex, const stm_var_t *var) {
    stm_later_write_t *later = (stm_later_write_t *)STM_LOAD(*link_to_write(annex, var));
    return later && later->write.var == var ? &later->write : NULL;
}

STM_INLINE void *allocate(stm_annex_t *annex, size_t bytes) {
    char *record = annex->free;
    if (bytes > (size_t)(annex->free_end - record)) {
        return NULL;
    }
    annex->free = record + bytes;
    return record;
}

void *stm_annex_take(stm_log_t *log, size_t bytes) {
    return log->annex ? allocate(log->annex, bytes) : NULL;
}

static __attribute__((noinline)) bool turn_to_page(stm_annex_t *annex, const stm_var_t *first) {
    stm_node_t **link = link_to_page(annex, first);
    if (!*link) {
        stm_page_t *page = allocate(annex, sizeof(*page));
        if (!page) {
            return false;
        }
        *page = (stm_page_t){.first = first};
        STM_STORE(*link, &page->node);
    }
    annex->last_page = (stm_page_t *)*link;
    annex->last_page_first = first;
    return true;
}

// If an owner were collected, a new variable at its address would seem to have been read.
STM_INLINE bool hold_owner(stm_annex_t *annex, stm_word_t owner) {
    if (owner != annex->last_owner) {
        stm_word_t *held = allocate(annex, sizeof(owner));
        if (!held) {
            return false;
        }
        *held = annex->last_owner = owner;
    }
    return true;
}

bool stm_annex_add_reads(stm_log_t *log, const stm_var_t *var, size_t count, stm_word_t owner) {
    stm_annex_t *annex = log->annex;
    if (!annex) {
        return false;
    }
    for (size_t step; count; var += step, count -= step) {
        const stm_var_t *first = first_in_page(var);
        if (annex->last_page_first != first && !turn_to_page(annex, first)) {
            return false;
        }
        size_t place = place_in_page(var);
        step = count < 32 - place % 32 ? count : 32 - place % 32;
        uint32_t *was_read = &annex->last_page->was_read[place / 32];
        uint32_t wanted = UINT32_MAX >> (32 - step) << place % 32;
        if (wanted & ~*was_read) {
            if (!hold_owner(annex, owner)) {
                return false;
            }
            STM_STORE(*was_read, *was_read | wanted);
        }
    }
    return true;
}

static __attribute__((noinline)) void sum_up_first_writes(const stm_log_t *log) {
    uintptr_t lowest = UINTPTR_MAX, highest = 0;
    for (const stm_write_t *write = log->writes; write != log->writes_end; write++) {
        lowest = (uintptr_t)write->var < lowest ? (uintptr_t)write->var : lowest;
        highest = (uintptr_t)write->var > highest ? (uintptr_t)write->var : highest;
    }
    STM_STORE(log->annex->first_write_bits, log->write_bits);
    STM_STORE(log->annex->lowest_write, lowest);
    STM_STORE(log->annex->highest_write, highest);
}

STM_HOT stm_write_t *stm_annex_add_write(stm_log_t *log, stm_var_t *var, stm_word_t owner) {
    stm_annex_t *annex = log->annex;
    stm_later_write_t *later = annex ? allocate(annex, sizeof(*later)) : NULL;
    if (!later) {
        return NULL;
    }
    if (STM_UNLIKELY(!annex->lowest_write)) {
        sum_up_first_writes(log);
    }
    if ((uintptr_t)var > annex->highest_write) {
        STM_STORE(annex->highest_write, (uintptr_t)var);
    } else if ((uintptr_t)var < annex->lowest_write) {
        STM_STORE(annex->lowest_write, (uintptr_t)var);
    }
    later->node.children[0] = later->node.children[1] = NULL;
    later->write.var = var;
    later->write.owner = owner;
    later->write.value = 0;
    later->saved_at_depth = 0;
    stm_node_t **link = link_to_write(annex, var);
    STM_ASSERT(!*link);
    STM_STORE(*link, &later->node);
    return &later->write;
}

void *stm_log_add_chunk(stm_log_t *log, void *memory, size_t bytes) {
    STM_ASSERT(bytes >= STM_SMALLEST_CHUNK);
    stm_annex_t *annex = log->annex;
    stm_chunk_t *chunk = memory;
    if (annex) {
        chunk->older = annex->newest_chunk;
        annex->free = (char *)(chunk + 1);
    } else {
        annex = memory;
        *annex = (stm_annex_t){.free = (char *)(annex + 1),
                               .first_write_bits = ~(stm_bits_t)0,
                               .highest_write = UINTPTR_MAX};
        STM_STORE(log->annex, annex);
    }
    annex->newest_chunk = chunk;
    annex->free_end = (char *)memory + bytes;
    return chunk->older;
}

void *stm_log_take_chunk(stm_log_t *log) {
    stm_chunk_t *chunk = log->annex ? log->annex->newest_chunk : NULL;
    if (chunk && !(log->annex->newest_chunk = chunk->older)) {
        stm_log_clear(log);
    }
    return chunk;
}
