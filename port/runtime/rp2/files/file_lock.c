#include "files.h"

#include "../../imports/imports.h"
#include "../../short_lock.h"
#include "py/mperrno.h"
#include "py/mphal.h"

// A block device may be stuck, so a second Ctrl-C this long after the first does not wait.
#define CTRL_C_PATIENCE_MS (2000)
// The owner may need something that only comes once this core lets interrupts in again.
#define MASKED_PATIENCE_MS (1000)
#define NO_TIMEOUT (UINT32_MAX)

// Each core's innermost use. At most one core has any.
static stm_file_use_t *volatile uses[NUM_CORES];
// A core that waits goes next, or one that logs in a loop would keep the lock for ever.
static volatile bool waiting[NUM_CORES];
static volatile bool core1_shut_out;
static volatile bool ctrl_c_waits;
void (*volatile stm_files_chore)(void);

static __attribute__((noinline)) bool try_to_take(stm_file_use_t *use, unsigned core) {
    stm_irq_t irq = stm_short_lock();
    bool barred = core && core1_shut_out;
    bool taken = !barred && !uses[!core] && (waiting[core] || !waiting[!core]);
    if (taken) {
        uses[core] = use;
    }
    waiting[core] = !taken && !barred;
    stm_short_unlock(irq);
    return taken;
}

STM_INLINE void let_go(const stm_file_use_t *use) {
    STM_STORE(uses[get_core_num()], use->outer);
}

static void abandon(void *guard) {
    waiting[get_core_num()] = false;
    let_go(((stm_file_guard_t *)guard)->use);
}

static __attribute__((noinline)) void guard_use(stm_file_guard_t *guard, stm_file_use_t *use) {
    if (!use->outer && get_core_num() == 0) {
        ctrl_c_waits = false;
    }
    guard->use = use;
    use->guarded = true;
    stm_postpone_begin(&guard->postponement,
                       STM_POSTPONE_CALLBACKS | STM_POSTPONE_CANCEL | STM_POSTPONE_CTRL_C);
    nlr_push_jump_callback(&guard->on_exception, abandon);
}

void stm_files_guard(stm_file_guard_t *guard) {
    stm_file_use_t *use = uses[get_core_num()];
    guard->use = NULL;
    if (use && !use->guarded) {
        guard_use(guard, use);
    }
}

__attribute__((noinline)) void stm_files_unguard(stm_file_guard_t *guard) {
    if (guard->use) {
        guard->use->guarded = false;
        nlr_pop_jump_callback(false);
        stm_postpone_end();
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

static __attribute__((noinline)) bool wait_to_take(stm_file_use_t *use, uint32_t timeout_ms) {
    stm_file_guard_t guard;
    guard_use(&guard, use);
    uint32_t start = mp_hal_ticks_ms();
    uint32_t limit_ms = stm_runtime_is_masked() ? MIN(timeout_ms, MASKED_PATIENCE_MS) : timeout_ms;
    bool taken;
    while (!(taken = try_to_take(use, get_core_num())) && mp_hal_ticks_ms() - start <= limit_ms) {
        wait_a_moment(timeout_ms == NO_TIMEOUT);
    }
    if (!taken) {
        abandon(&guard);
    }
    stm_files_unguard(&guard);
    if (!taken && timeout_ms == NO_TIMEOUT) {
        mp_raise_OSError(MP_EBUSY);
    }
    return taken;
}

STM_INLINE bool take(stm_file_use_t *use, bool in_library, uint32_t timeout_ms) {
    unsigned core = get_core_num();
    stm_file_use_t *outer = uses[core];
    use->outer = outer;
    use->interrupt_level = (uint16_t)stm_interrupt_level();
    use->in_library = in_library || (outer && outer->in_library);
    use->guarded = false;
    // A block device may keep its blocks in a file, but a hard handler cannot wait for the
    // operation that it interrupted.
    if (outer && outer->interrupt_level != use->interrupt_level) {
        mp_raise_OSError(MP_EBUSY);
    }
    if (!STM_LOAD(core1_entry) || outer) {
        STM_STORE(uses[core], use);
        return true;
    }
    return try_to_take(use, core) || wait_to_take(use, timeout_ms);
}

void stm_files_begin(stm_file_use_t *use) {
    take(use, false, NO_TIMEOUT);
}

bool stm_files_begin_within(stm_file_use_t *use, uint32_t timeout_ms) {
    const stm_file_use_t *outer = uses[get_core_num()];
    return !(outer && outer->in_library) && take(use, false, timeout_ms);
}

void stm_files_end(stm_file_use_t *use) {
    void (*chore)(void) = stm_files_chore;
    if (STM_UNLIKELY(chore) && !use->outer) {
        use->in_library = false;
        chore();
    }
    let_go(use);
}

uintptr_t stm_files_call_library(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e,
                                 stm_file_function_t *function) {
    // A finaliser must not wait, and gets here only for a volume that nobody else can reach.
    if (core1_entry && MP_STATE_THREAD(gc_lock_depth) & GC_COLLECT_FLAG) {
        // Nor can a hard handler on top of the collection, but its volume may be in use.
        if (stm_interrupt_level()) {
            mp_raise_OSError(MP_EBUSY);
        }
        return function(a, b, c, d, e);
    }
    stm_file_use_t use;
    take(&use, true, NO_TIMEOUT);
    uintptr_t result = function(a, b, c, d, e);
    stm_files_end(&use);
    return result;
}

stm_file_function_t __real_lfs2_file_read;

// Reading by lines comes here for each byte, so it has the function above to itself.
__attribute__((flatten)) uintptr_t __wrap_lfs2_file_read(uintptr_t a, uintptr_t b, uintptr_t c,
                                                         uintptr_t d) {
    return stm_files_call_library(a, b, c, d, 0, __real_lfs2_file_read);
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

void stm_files_note_ctrl_c(void) {
    static uint32_t first_at;
    if (!ctrl_c_waits) {
        ctrl_c_waits = true;
        first_at = mp_hal_ticks_ms();
    } else if ((uses[0] || waiting[0]) && mp_hal_ticks_ms() - first_at > CTRL_C_PATIENCE_MS) {
        stm_cores[0].postponed &= ~STM_POSTPONE_CTRL_C;
    }
}
