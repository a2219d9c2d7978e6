// Picks the same blocks as MicroPython's first fit, without searching from the start each time.
//
// Each size goes on from the place where its last search ended. Blocks that are freed well behind
// that place are remembered as a hole, or each temporary buffer would send the searches back. So
// any fit for a size starts either at or after its place, or inside one of its holes.
#include "free_runs.h"

#define SMALL_SIZES (8) // in blocks. Longer objects share one more place.
#define LARGE (SMALL_SIZES)
#define HOLES (4)
#define SHORT_SEARCH (32) // blocks that are not worth a hole

#define AREA (&MP_STATE_MEM(area))
#define IN_EVERY_FIELD (0x55555555u)

// A bit for each place.
typedef uint16_t sizes_t;

typedef struct _hole_t {
    stm_block_t start;
    stm_block_t end;
    sizes_t sizes;
} hole_t;

static struct {
    stm_block_t places[SMALL_SIZES + 1];
    stm_block_t large_size; // the last place holds for this size and up
    sizes_t sizes_with_holes;
    uint8_t next_to_forget;
    hole_t holes[HOLES];
} known;

// Two set bits for each free block among the 13 or more from `start` on.
STM_INLINE uint32_t free_fields(size_t start) {
    const uint8_t *bytes = &AREA->gc_alloc_table_start[start / 4];
    uint32_t kinds = bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (uint32_t)bytes[3] << 24;
    return ~kinds >> 2 * (start % 4);
}

STM_INLINE bool has_free_block(unsigned byte) {
    return ((byte | byte >> 1) & 0x55) != 0x55;
}

// Returns the first start before `limit` with `count` free blocks, or `limit`. Each candidate is
// checked from its far end, so that one block in use rules out many.
static __attribute__((noinline)) size_t first_fit(size_t start, size_t limit, size_t count) {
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

// Returns the lowest fit, or the number of blocks.
static __attribute__((noinline)) size_t find_room(size_t size, size_t count) {
    stm_block_t *place = &known.places[size];
    const sizes_t bit = (sizes_t)(1u << size);
    size_t found = stm_block_count(AREA);
    if (known.sizes_with_holes & bit) {
        known.sizes_with_holes &= (sizes_t)~bit;
        for (hole_t *hole = known.holes; hole != known.holes + HOLES; hole++) {
            if (!(hole->sizes & bit)) {
                continue;
            }
            size_t fit = first_fit(hole->start, hole->end, count);
            if (fit == hole->end) {
                hole->sizes &= (sizes_t)~bit;
            } else if (fit - hole->start > SHORT_SEARCH) {
                // It is filling up, so it was no temporary buffer.
                hole->sizes &= (sizes_t)~bit;
                *place = (stm_block_t)MIN(*place, fit);
            } else {
                known.sizes_with_holes |= bit;
                found = MIN(found, fit);
            }
        }
    }
    if (*place < found) {
        found = first_fit(*place, found, count);
        *place = (stm_block_t)found;
    }
    return found;
}

static size_t find_large_room(size_t count) {
    if (count > stm_block_count(AREA)) {
        return stm_block_count(AREA);
    }
    if (count < known.large_size || !known.large_size) {
        known.places[LARGE] = (stm_block_t)find_room(SMALL_SIZES - 1, SMALL_SIZES);
    }
    known.large_size = (stm_block_t)count;
    return find_room(LARGE, count);
}

// Turns free blocks into a first block and its tails, or the other way round.
STM_INLINE void toggle(size_t start, size_t count, unsigned first_kind) {
    const uint32_t tails = STM_BLOCK_TAIL * IN_EVERY_FIELD;
    uint8_t *byte = &AREA->gc_alloc_table_start[start / 4];
    uint32_t bits = (tails << 2 | first_kind) << 2 * (start % 4);
    for (count += start % 4; count > 4; count -= 4, bits = tails) {
        *byte++ ^= (uint8_t)bits;
    }
    *byte ^= (uint8_t)(bits & ((1u << 2 * count) - 1));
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
    static uint8_t answers;
    return ++answers == 0;
}

STM_INLINE size_t claim(size_t start, size_t count, unsigned first_kind) {
    STM_ASSERT(first_fit(start, start + 1, count) == start);
    STM_ASSERT(first_kind == STM_BLOCK_TAIL || !is_time_to_check() ||
               start == plain_first_fit(count));
    if (start + count > AREA->gc_last_used_block) {
        AREA->gc_last_used_block = start + count - 1;
    }
    toggle(start, count, first_kind);
    return start;
}

// MicroPython's own place is ours to use, and it goes back to 0 with each sweep.
STM_INLINE bool was_swept(void) {
    return !AREA->gc_last_free_atb_index;
}

static __attribute__((noinline)) size_t take_from_afar(size_t count) {
    if (was_swept()) {
        AREA->gc_last_free_atb_index = 1;
        known = (__typeof__(known)){0};
    }
    size_t start = count <= SMALL_SIZES ? find_room(count - 1, count) : find_large_room(count);
    if (start == stm_block_count(AREA)) {
        STM_ASSERT(start == plain_first_fit(count));
        return STM_NO_ROOM;
    }
    return claim(start, count, STM_BLOCK_HEAD);
}

size_t stm_take_blocks(size_t count) {
    if (count > SMALL_SIZES || known.sizes_with_holes >> (count - 1) & 1 || was_swept()) {
        return take_from_afar(count);
    }
    size_t start = known.places[count - 1];
    for (uint32_t fields = free_fields(start); ~fields << (32 - 2 * count); start++) {
        if (!(fields >>= 2)) {
            return take_from_afar(count);
        }
    }
    if (start + count > stm_block_count(AREA)) {
        return take_from_afar(count);
    }
    known.places[count - 1] = (stm_block_t)(start + count);
    return claim(start, count, STM_BLOCK_HEAD);
}

bool stm_extend_blocks(size_t start, size_t count) {
    if (first_fit(start, start + 1, count) != start) {
        return false;
    }
    claim(start, count, STM_BLOCK_TAIL);
    return true;
}

static void forget(hole_t *hole) {
    for (stm_block_t *place = known.places; hole->sizes; place++, hole->sizes >>= 1) {
        if (hole->sizes & 1) {
            *place = MIN(*place, hole->start);
        }
    }
}

static __attribute__((noinline)) void remember(size_t start, size_t end, sizes_t sizes) {
    hole_t *hole = known.holes;
    while (hole != known.holes + HOLES && hole->sizes && hole->start != start) {
        hole++;
    }
    if (hole == known.holes + HOLES) {
        hole = &known.holes[known.next_to_forget++ % HOLES];
        forget(hole);
    }
    hole->start = (stm_block_t)start;
    hole->end = (stm_block_t)(hole->sizes ? MAX(hole->end, end) : end);
    hole->sizes |= sizes;
    known.sizes_with_holes |= sizes;
}

void stm_release_blocks(size_t start, size_t count) {
    toggle(start, count, stm_block_kind(AREA, start));
    size_t end = start + count;
    while (start && stm_block_kind(AREA, start - 1) == STM_BLOCK_FREE) {
        start = AREA->gc_alloc_table_start[(start - 1) / 4] ? start - 1 : (start - 1) / 4 * 4;
    }
    unsigned sizes = 0;
    uint32_t fields = free_fields(start);
    for (size_t size = 0; size <= LARGE && !(~fields << 30); size++, fields >>= 2) {
        if (known.places[size] > start + SHORT_SEARCH) {
            sizes |= 1u << size;
        } else if (known.places[size] > start) {
            known.places[size] = (stm_block_t)start;
        }
    }
    if (sizes) {
        remember(start, end, (sizes_t)sizes);
    }
}
