// Picks the same blocks as MicroPython's first fit, without searching from the start each time.
//
// Each size goes on from where its last search ended. Blocks that are freed behind that place are
// remembered as holes, or each temporary buffer would send the searches back. So a run of free
// blocks that is long enough for a size starts either at a hole, or not before that size's place.
#include "free_runs.h"

#define SMALL_SIZES (8) // in blocks. Longer objects share one more place.
#define HOLES (4)
#define UNKNOWN_LENGTH ((stm_block_t) - 1)

#define AREA (&MP_STATE_MEM(area))
#define IN_EVERY_FIELD (0x55u) // times a kind, the table's byte for four such blocks

typedef struct _hole_t {
    stm_block_t start;
    stm_block_t at_most; // its length
} hole_t;

static struct {
    stm_block_t places[SMALL_SIZES + 1];
    stm_block_t large_size; // what the last place is for
    stm_block_t oldest_hole;
    hole_t holes[HOLES];
} known;

STM_INLINE bool has_free_block(unsigned byte) {
    return ((byte | byte >> 1) & IN_EVERY_FIELD) != IN_EVERY_FIELD;
}

// Returns the first start before `limit` with `count` free blocks, or `limit`. Each candidate is
// checked from its far end, so that one block in use rules out many.
static size_t search(size_t start, size_t limit, size_t count) {
    const uint8_t *table = AREA->gc_alloc_table_start;
    while (start < limit && start + count <= stm_block_count(AREA)) {
        size_t end = start + count;
        for (;;) {
            unsigned byte = table[(end - 1) / 4];
            if (byte >> 2 * ((end - 1) % 4) & 3) {
                break;
            }
            end = byte ? end - 1 : (end - 1) / 4 * 4;
            if (end <= start) {
                return start;
            }
        }
        for (start = end; start < limit && !has_free_block(table[start / 4]);) {
            start = (start | 3) + 1;
        }
    }
    return limit;
}

bool stm_blocks_are_free(size_t start, size_t count) {
    return search(start, start + 1, count) == start;
}

static size_t find_from(stm_block_t *place, size_t count) {
    size_t found = stm_block_count(AREA);
    for (hole_t *hole = known.holes; hole != known.holes + HOLES; hole++) {
        if (hole->at_most >= count && hole->start < found) {
            if (stm_blocks_are_free(hole->start, count)) {
                found = hole->start;
            } else {
                hole->at_most = (stm_block_t)(count - 1);
            }
        }
    }
    if (*place < found) {
        found = search(*place, found, count);
        *place = (stm_block_t)found;
    }
    return found;
}

static size_t find_large(size_t count) {
    if (count > stm_block_count(AREA)) {
        return stm_block_count(AREA);
    }
    if (count < known.large_size || !known.large_size) {
        find_from(&known.places[SMALL_SIZES - 1], SMALL_SIZES);
        known.places[SMALL_SIZES] = known.places[SMALL_SIZES - 1];
    }
    known.large_size = (stm_block_t)count;
    return find_from(&known.places[SMALL_SIZES], count);
}

static size_t plain_first_fit(size_t count) {
    size_t block = 0, run = 0;
    while (run < count && block < stm_block_count(AREA)) {
        run = stm_block_kind(AREA, block++) == STM_BLOCK_FREE ? run + 1 : 0;
    }
    return run == count ? block - count : block;
}

// The plain search is too slow to check every answer, even in a test build.
static bool is_time_to_check(void) {
    static uint8_t searches;
    return ++searches == 0;
}

size_t stm_find_blocks(size_t count) {
    // MicroPython's own place is ours to use, and it goes back to 0 with each sweep.
    if (!AREA->gc_last_free_atb_index) {
        AREA->gc_last_free_atb_index = 1;
        known = (__typeof__(known)){0};
    }
    size_t found =
        count <= SMALL_SIZES ? find_from(&known.places[count - 1], count) : find_large(count);
    STM_ASSERT(!is_time_to_check() || found == plain_first_fit(count));
    return found;
}

// Flips the bits of `kind` in the table, for each of these blocks.
STM_INLINE void flip(size_t start, size_t count, unsigned kind) {
    uint8_t *byte = &AREA->gc_alloc_table_start[start / 4];
    unsigned all = kind * IN_EVERY_FIELD, bits = all << 2 * (start % 4);
    for (count += start % 4; count > 4; count -= 4, bits = all) {
        *byte++ ^= (uint8_t)bits;
    }
    *byte ^= (uint8_t)(bits & ((1u << 2 * count) - 1));
}

// Makes free blocks into an object's, or the other way round.
STM_INLINE void toggle(size_t start, size_t count, unsigned first_kind) {
    flip(start, count, STM_BLOCK_TAIL);
    AREA->gc_alloc_table_start[start / 4] ^= (first_kind ^ STM_BLOCK_TAIL) << 2 * (start % 4);
}

void stm_claim_blocks(size_t start, size_t count, unsigned kind) {
    STM_ASSERT(stm_blocks_are_free(start, count));
    toggle(start, count, kind);
    AREA->gc_last_used_block = MAX(AREA->gc_last_used_block, start + count - 1);
    for (hole_t *hole = known.holes; hole != known.holes + HOLES; hole++) {
        if (hole->start == start) {
            hole->start += (stm_block_t)count;
        }
    }
}

// Sends back each search that the hole could serve.
static void forget(const hole_t *hole) {
    for (size_t i = 0; i <= SMALL_SIZES; i++) {
        size_t size = i < SMALL_SIZES ? i + 1 : MAX(known.large_size, SMALL_SIZES);
        if (hole->start < known.places[i]) {
            if (size > hole->at_most || !stm_blocks_are_free(hole->start, size)) {
                return;
            }
            known.places[i] = hole->start;
        }
    }
}

static hole_t *hole_for(size_t start, size_t end) {
    for (hole_t *hole = known.holes; hole != known.holes + HOLES; hole++) {
        if (start <= hole->start && hole->start <= end) {
            return hole;
        }
    }
    hole_t *oldest = &known.holes[known.oldest_hole++ % HOLES];
    forget(oldest);
    return oldest;
}

void stm_release_blocks(size_t start, size_t count) {
    toggle(start, count, stm_block_kind(AREA, start));
    size_t end = start + count;
    while (start && stm_block_kind(AREA, start - 1) == STM_BLOCK_FREE) {
        start = AREA->gc_alloc_table_start[(start - 1) / 4] ? start - 1 : (start - 1) / 4 * 4;
    }
    *hole_for(start, end) = (hole_t){(stm_block_t)start, UNKNOWN_LENGTH};
}
