// Finds room in the heap's table. All of these need gc_mutex, and a heap of one area.
#ifndef STM_FREE_RUNS_H
#define STM_FREE_RUNS_H

#include "blocks.h"

#define STM_NO_ROOM (SIZE_MAX)

// Makes an object of the lowest `count` free blocks in a row. Returns the first, or STM_NO_ROOM.
size_t stm_take_blocks(size_t count);
// Adds blocks to the object that ends at `start`, if they are free.
bool stm_extend_blocks(size_t start, size_t count);
void stm_release_blocks(size_t start, size_t count);

#endif // STM_FREE_RUNS_H
