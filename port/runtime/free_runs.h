// Finds room in the heap's table. All of these need gc_mutex, and a heap of one area.
#ifndef STM_FREE_RUNS_H
#define STM_FREE_RUNS_H

#include "blocks.h"

// Returns the first of `count` free blocks, as low as they can be had, or the number of blocks.
size_t stm_find_blocks(size_t count);
bool stm_blocks_are_free(size_t start, size_t count);
// Takes the front of a run of free blocks. The first becomes `kind`, and the others tails.
void stm_claim_blocks(size_t start, size_t count, unsigned kind);
void stm_release_blocks(size_t start, size_t count);

#endif // STM_FREE_RUNS_H
