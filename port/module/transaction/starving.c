// Waiting for a transaction that has priority, and what to do for one that priority did not save.
#include "run.h"

#define LOSSES_BEFORE_PUTTING_OFF (12)
#define LOSSES_BEFORE_WARNING (16)

void stm_wait_turn(stm_tx_t *tx, stm_stall_t *stall) {
    mp_event_handle_nowait();
    stm_relax();
    // A chip's hard handlers leave no other trace, and there the blocker is the only other thread.
    bool may_be_under_it = tx->blocker_is_interrupted || stm_runtime_pause_setting();
    stm_limit_stall(tx, stall, may_be_under_it && stm_a_handler_is_running());
}

static void warn_once(void) {
    if (!stm_session.has_warned_of_starving) {
        stm_session.has_warned_of_starving = true;
        mp_print_str(MICROPY_ERROR_PRINTER,
                     "stm warning: a transaction keeps restarting, because a handler changes what "
                     "it has read. Make it shorter (take a snapshot(), and work on that outside), "
                     "or let the handler pass its data through a Queue.\n");
    }
}

// Handlers wait for nobody. Soft ones can be put off, and for hard ones there is only advice.
void stm_help_starving(stm_run_t *run) {
    const stm_tx_t *tx = &run->tx;
    stm_back_off(tx);
    if (tx->losses < LOSSES_BEFORE_PUTTING_OFF || stm_runtime_is_masked()) {
        return;
    }
    if (tx->losses == LOSSES_BEFORE_WARNING) {
        warn_once();
    }
    // If that has not helped, it is tried only now and then, or the callbacks would starve instead.
    bool is_worth_trying =
        tx->losses % LOSSES_BEFORE_WARNING >= LOSSES_BEFORE_PUTTING_OFF && tx->losses != UINT8_MAX;
    if (is_worth_trying && !tx->thread->handler_depth) {
        stm_put_off_callbacks(run);
        while (stm_a_handler_is_running() && stm_callbacks_are_put_off()) {
            stm_relax();
        }
    }
}
