// A restart costs more than a short wait, so for a while after a conflict, transactions take
// turns at its variables. This is only a courtesy, and needs no lock: nothing is wrong if two go
// together.
#include "world.h"

void stm_take_turn(stm_tx_t *tx) {
    tx->had_turn = true;
    if (!tx->rank && !tx->level && !tx->thread->handler_depth) {
        for (int pauses = STM_PATIENCE; pauses && STM_LOAD(stm_world.turn); pauses--) {
            stm_relax();
        }
    }
    STM_STORE(stm_world.turn, tx);
    uint8_t heat = STM_LOAD(stm_world.heat);
    if (heat > 1) {
        STM_STORE(stm_world.heat, (uint8_t)(heat - 1));
    } else {
        STM_STORE(stm_world.hot, 0);
    }
}
