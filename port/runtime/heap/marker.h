// What a collection needs from rp2/marker.c. The Unix port keeps MicroPython's marker.
#ifndef STM_MARKER_H
#define STM_MARKER_H

#include "blocks.h"

#if PICO_ON_DEVICE

// Changes all the time while the marker runs.
extern volatile size_t stm_marker_progress;

// Marks from this core's registers, of which MicroPython saves only some.
void stm_mark_registers(void);
void stm_mark_children(const stm_area_t *area, size_t head);
// Counts the objects that were marked and noted in the barrier, with their children left for later.
size_t stm_marker_backlog(void);

#else

STM_INLINE void stm_mark_registers(void) {
}

STM_INLINE void stm_mark_children(const stm_area_t *area, size_t head) {
}

STM_INLINE size_t stm_marker_backlog(void) {
    return 0;
}

#endif

#endif // STM_MARKER_H
