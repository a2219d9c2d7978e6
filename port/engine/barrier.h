// Lets a garbage collector mark while transactions move pointers about, with neither waiting.
//
// While the barrier is up, every word that enters or leaves a variable or a log is noted in a
// bitmap, by its address modulo the bitmap's size, and the collector marks what was noted. That
// cannot overflow. It is exact unless the heap has more granules than the bitmap has bits.
#ifndef STM_BARRIER_H
#define STM_BARRIER_H

#include "world.h"

#define STM_BARRIER_GRANULE (4 * sizeof(stm_word_t)) // objects are aligned to this
#if PICO_ON_DEVICE
#define STM_BARRIER_BITS ((SRAM_STRIPED_END - SRAM_STRIPED_BASE) / STM_BARRIER_GRANULE)
#else
#define STM_BARRIER_BITS (1u << 18)
#endif

// The collector's side. Words outside `first` to `last` are not noted.
void stm_barrier_cover(stm_word_t first, stm_word_t last);
void stm_barrier_raise(void);
void stm_barrier_lower(void);
// Lowers the barrier and returns false if nothing was noted since the last call.
bool stm_barrier_has_news(void);
// Returns the first noted bit at or after `from`, or STM_BARRIER_BITS. Each round, from one call
// of stm_barrier_has_news() to the next, must take all that was noted before it.
size_t stm_barrier_next(size_t from);
// Returns and forgets the 32 bits that start at `first`, a multiple of 32.
uint32_t stm_barrier_take(size_t first);

// The transactions' side.
void stm_keep_locked(stm_word_t word);
void stm_keep_now(stm_word_t word);

// Call it after storing the word: a collection that starts any later will see the store.
STM_INLINE bool stm_is_collecting(void) {
    stm_fence();
    return STM_UNLIKELY(STM_LOAD(stm_world.collecting));
}

STM_INLINE void stm_keep(stm_word_t word) {
    if (stm_is_collecting()) {
        stm_keep_now(word);
    }
}

#endif // STM_BARRIER_H
