// A module is in sys.modules before it has run. So a thread claims each name that it imports, and
// another that wants the same name waits. One lock for all names would not do: a program often
// lives for ever inside `import app`.
#include "imports.h"

#include "../short_lock.h"

#define NO_CHILD (SIZE_MAX)

// Of all threads, newest first. It is all under the short lock.
static stm_import_t *imports;
static size_t threads_started;

#if PICO_ON_DEVICE
#define THREAD_NUMBER (get_core_num() ? threads_started : 0)
#else
static __thread size_t thread_number;
#define THREAD_NUMBER (thread_number)
#endif

static stm_import_t *innermost_of(const stm_thread_t *thread) {
    stm_import_t *import = imports;
    while (import && import->thread != thread) {
        import = import->older;
    }
    return import;
}

static const stm_import_t *claim_on(qstr name) {
    const stm_import_t *import = imports;
    while (import && import->claimed != name) {
        import = import->older;
    }
    return import;
}

// Whether the claim cannot end before this thread goes on. The thread then gets the module as far
// as it has run, as in any circular import.
static bool is_circular(const stm_import_t *claim) {
    if (THREAD_NUMBER >= claim->first_child) {
        return true;
    }
    // Other threads may be in a circle of their own, which one of them is about to notice.
    for (const stm_import_t *limit = imports; claim && limit; limit = limit->older) {
        if (claim->thread == stm_thread()) {
            return true;
        }
        qstr awaited = innermost_of(claim->thread)->awaited;
        claim = awaited ? claim_on(awaited) : NULL;
    }
    return false;
}

// Not in a hard handler, a finaliser or a block device: the claim's owner may need what they hold.
static bool may_wait(void) {
    return !stm_runtime_is_masked() && !(MP_STATE_THREAD(gc_lock_depth) & GC_COLLECT_FLAG) &&
           !stm_runtime_holds_files();
}

static void end_import(void *ended) {
    stm_irq_t irq = stm_short_lock();
    stm_import_t **link = &imports;
    while (*link != ended) {
        link = &(*link)->older;
    }
    *link = (*link)->older;
    stm_short_unlock(irq);
}

void stm_claim_module(stm_import_t *import, qstr name) {
    bool patient = may_wait();
    stm_irq_t irq = stm_short_lock();
    *import = (stm_import_t){.older = imports, .thread = stm_thread(), .first_child = NO_CHILD};
    imports = import;
    stm_short_unlock(irq);
    nlr_push_jump_callback(&import->on_exception, end_import);
    for (;;) {
        irq = stm_short_lock();
        const stm_import_t *rival = claim_on(name);
        import->first_child = NO_CHILD; // a callback may have started a thread during the wait
        import->claimed = rival ? MP_QSTRnull : name;
        import->awaited = rival && patient && !is_circular(rival) ? name : MP_QSTRnull;
        stm_short_unlock(irq);
        if (!import->awaited) {
            return;
        }
        stm_runtime_sleep(1);
    }
}

// A module that starts a thread may never finish, so that thread does not wait for it.
void stm_imports_thread_is_coming(void) {
    stm_irq_t irq = stm_short_lock();
    for (stm_import_t *import = imports; import; import = import->older) {
        if (import->thread == stm_thread() && import->first_child == NO_CHILD) {
            import->first_child = threads_started + 1;
        }
    }
    stm_short_unlock(irq);
}

void stm_imports_thread_starts(void) {
    stm_irq_t irq = stm_short_lock();
    threads_started++;
#if !PICO_ON_DEVICE
    thread_number = threads_started;
#endif
    stm_short_unlock(irq);
}

void stm_imports_reset(void) {
    imports = NULL;
    stm_event_loop_reset();
}
