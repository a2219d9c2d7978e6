#include "files.h"

#include "../imports.h"
#include "../short_lock.h"
#include "py/mperrno.h"
#include "py/mphal.h"

// A block device may be stuck, so a second Ctrl-C this long after the first does not wait.
#define CTRL_C_PATIENCE_MS (2000)
#define NO_TIMEOUT (UINT32_MAX)

void __real_mp_sched_keyboard_interrupt(void);

// Each core's innermost use. At most one core has any.
static stm_file_use_t *volatile uses[NUM_CORES];
// A core that waits goes next, or one that logs in a loop would keep the lock for ever.
static volatile bool waiting[NUM_CORES];
static volatile bool core1_shut_out;
static volatile bool ctrl_c_waits;

static bool try_to_take(stm_file_use_t *use, unsigned core) {
    stm_irq_t irq = stm_short_lock();
    bool taken = uses[core] ||
                 (!uses[!core] && (waiting[core] || !waiting[!core]) && !(core && core1_shut_out));
    if (taken) {
        uses[core] = use;
    }
    waiting[core] = !taken && !(core && core1_shut_out);
    stm_short_unlock(irq);
    return taken;
}

static void let_go(void *on_exception) {
    const stm_file_use_t *use =
        (stm_file_use_t *)((char *)on_exception - offsetof(stm_file_use_t, on_exception));
    unsigned core = get_core_num();
    waiting[core] = false;
    STM_STORE(uses[core], use->outer);
    if (!core && !use->outer) {
        ctrl_c_waits = false;
    }
}

static void wait_a_moment(bool serves_usb) {
    if (stm_runtime_is_masked()) {
        // The owner may need this core to stop, for a flash write or a collection. A core that
        // waits for this mutex does so even when masked.
        stm_gc_mutex_lock();
        stm_gc_mutex_unlock();
    } else if (serves_usb) {
        mp_event_handle_nowait();
    }
    stm_relax();
}

static void pop(void) {
    nlr_pop_jump_callback(true);
    stm_postpone_end();
}

static bool begin(stm_file_use_t *use, uint32_t timeout_ms) {
    unsigned core = get_core_num();
    stm_postpone_begin(&use->postponement,
                       STM_POSTPONE_CALLBACKS | STM_POSTPONE_CANCEL | STM_POSTPONE_CTRL_C);
    nlr_push_jump_callback(&use->on_exception, let_go);
    if (try_to_take(use, core)) {
        return true;
    }
    for (uint32_t start = mp_hal_ticks_ms(); !try_to_take(use, core);) {
        if (mp_hal_ticks_ms() - start > timeout_ms) {
            pop();
            return false;
        }
        wait_a_moment(timeout_ms == NO_TIMEOUT);
    }
    return true;
}

static void describe(stm_file_use_t *use, bool in_library) {
    use->outer = uses[get_core_num()];
    use->interrupt_level = stm_interrupt_level();
    use->in_library = in_library || (use->outer && use->outer->in_library);
}

// A block device may keep its blocks in a file, but a hard handler cannot wait for the operation
// that it interrupted.
void stm_files_begin(stm_file_use_t *use, bool in_library) {
    describe(use, in_library);
    if (use->outer && use->outer->interrupt_level != use->interrupt_level) {
        mp_raise_OSError(MP_EBUSY);
    }
    begin(use, NO_TIMEOUT);
}

bool stm_files_begin_within(stm_file_use_t *use, uint32_t timeout_ms) {
    describe(use, false);
    return !use->in_library && begin(use, timeout_ms);
}

void stm_files_end(stm_file_use_t *use) {
    if (!use->outer && stm_files_have_orphans()) {
        use->in_library = false;
        stm_files_close_orphans();
    }
    pop();
}

void stm_files_shut_out_core1(bool shut_out) {
    stm_irq_t irq = stm_short_lock();
    core1_shut_out = shut_out;
    waiting[1] = false;
    if (!shut_out) {
        uses[1] = NULL;
    }
    stm_short_unlock(irq);
}

bool stm_files_are_in_use(void) {
    return uses[0] || uses[1];
}

bool stm_runtime_holds_files(void) {
    return uses[get_core_num()];
}

void __wrap_mp_sched_keyboard_interrupt(void) {
    static uint32_t first_at;
    if (!ctrl_c_waits) {
        ctrl_c_waits = uses[0] || waiting[0];
        first_at = mp_hal_ticks_ms();
    } else if (mp_hal_ticks_ms() - first_at > CTRL_C_PATIENCE_MS) {
        stm_cores[0].postponed &= ~STM_POSTPONE_CTRL_C;
    }
    __real_mp_sched_keyboard_interrupt();
}
