#include "world.h"

stm_world_t stm_world;

void stm_reset(void) {
    stm_world = (stm_world_t){0};
}

void STM_IN_RAM(stm_get_stats)(stm_stats_t *stats, bool reset) {
    stm_irq_t irq = stm_lock();
    stats->commits = stm_world.commits;
    stats->aborts = stm_world.aborts;
    stats->waits = stm_world.waits;
    stats->max_attempts = stm_world.most_losses + (stats->commits ? 1u : 0u);
    if (reset) {
        stm_world.commits = stm_world.aborts = stm_world.waits = stm_world.most_losses = 0;
    }
    stm_unlock(irq);
}

void STM_IN_RAM(stm_count)(uint16_t *counter) {
    stm_irq_t irq = stm_lock();
    STM_STORE(*counter, (uint16_t)(*counter + (*counter < UINT16_MAX)));
    stm_unlock(irq);
}
