// How a core takes a pause, for the files that make it wait or keep time.
#ifndef STM_PAUSE_H
#define STM_PAUSE_H

#include "rp2.h"

typedef enum {
    // It stops at once.
    STM_STANCE_FREE,
    // It keeps time in a short call. The collector waits for that to end.
    STM_STANCE_BUSY,
    // It keeps time, changes no object, and has its registers on its stack. The collector goes
    // ahead. Each hard handler on top of it adds one to this, and stops at once.
    STM_STANCE_ASIDE,
} stm_stance_t;

extern volatile uint8_t stm_stances[NUM_CORES];

STM_INLINE unsigned stm_stance(void) {
    return stm_stances[get_core_num()];
}

// If the new stance is one that stops, first waits out any pause.
void stm_take_stance(unsigned stance);
// For a core that waits, and perhaps cannot be interrupted: waits out any pause.
void stm_pause_answer(bool even_if_keeping_time);
// For a hard handler that the paused core has let in: waits out the pause.
void stm_pause_hold_python(void);

#endif // STM_PAUSE_H
