#include "world.h"

// The count wraps soon after every start, so that no fault there can hide.
#define FIRST_COUNT (UINT32_MAX - 99)
#define NEW_WORLD {.commits = FIRST_COUNT, .commits_before_reset = FIRST_COUNT}

stm_world_t stm_world = NEW_WORLD;

void stm_reset(void) {
    stm_world = (stm_world_t)NEW_WORLD;
}

void STM_IN_RAM(stm_get_stats)(stm_stats_t *stats, bool reset) {
    stm_irq_t irq = stm_lock();
    uint64_t commits = (uint64_t)stm_world.commit_wraps << 32 | stm_world.commits;
    stats->commits = commits - stm_world.commits_before_reset;
    stats->aborts = stm_world.aborts;
    stats->waits = stm_world.waits;
    stats->max_attempts = stm_world.most_losses + (stats->commits ? 1u : 0u);
    if (reset) {
        stm_world.commits_before_reset = commits;
        stm_world.aborts = stm_world.waits = stm_world.most_losses = 0;
    }
    stm_unlock(irq);
}

void STM_IN_RAM(stm_count)(uint16_t *counter) {
    stm_irq_t irq = stm_lock();
    STM_STORE(*counter, (uint16_t)(*counter + (*counter < UINT16_MAX)));
    stm_unlock(irq);
}
