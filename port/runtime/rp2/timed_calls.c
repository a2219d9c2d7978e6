// Keeps the pause out of native calls that measure or make pulses.
//
// A call that may be long stands aside: it touches no object, so the collector marks meanwhile,
// and the core waits on its way out. A short one that may raise, or run callbacks, is busy instead.
#include "pause.h"

void stm_stand_aside(stm_aside_t *aside) {
    aside->outer_stance = stm_stance();
    if (aside->outer_stance != STM_STANCE_BUSY) {
        stm_take_stance(STM_STANCE_ASIDE);
    }
}

void stm_step_back_in(const stm_aside_t *aside) {
    stm_take_stance(aside->outer_stance);
}

static void restore_stance(void *call) {
    stm_take_stance(((stm_timed_call_t *)call)->outer_stance);
}

void stm_stay_busy(stm_timed_call_t *call) {
    call->outer_stance = stm_stance();
    nlr_push_jump_callback(&call->on_exception, restore_stance);
    stm_take_stance(STM_STANCE_BUSY);
}

// Whatever route a hard handler takes, it locks the heap before it runs any Python.
void stm_before_locking_heap(void) {
    stm_pause_hold_python();
    if (stm_stance() >= STM_STANCE_ASIDE) {
        stm_take_stance(stm_stance() + 1);
    }
}

void stm_after_unlocking_heap(void) {
    if (stm_stance() > STM_STANCE_ASIDE) {
        stm_take_stance(stm_stance() - 1);
    }
}
