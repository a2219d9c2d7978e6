// A module is in sys.modules before it has run. So a thread claims each name that it imports, and
// another that wants the same name waits. One lock for all names would not do: a program often
// lives for ever inside `import app`.
#include "imports.h"

#include "py/bc.h"
#include "py/builtin.h"
#include "py/objmodule.h"
#include "short_lock.h"

mp_obj_t __real_mp_builtin___import___default(size_t n_args, const mp_obj_t *args);

// One import statement. For `import a.b`, the name is "a" and then "a.b".
typedef struct _import_t {
    nlr_jump_callback_node_t on_exception;
    struct _import_t *older;
    const stm_thread_t *thread;
    qstr claimed;
    qstr awaited;
    mp_obj_t new_module;
    size_t first_child; // the number of the first thread that was started from inside
} import_t;

#define NO_CHILD (SIZE_MAX)

// Of all threads, newest first. It is all under the short lock.
static import_t *imports;
static size_t threads_started;

#if PICO_ON_DEVICE
#define THREAD_NUMBER (get_core_num() ? threads_started : 0)
#else
static __thread size_t thread_number;
#define THREAD_NUMBER (thread_number)
#endif

static import_t *innermost_of(const stm_thread_t *thread) {
    import_t *import = imports;
    while (import && import->thread != thread) {
        import = import->older;
    }
    return import;
}

static const import_t *claim_on(qstr name) {
    const import_t *import = imports;
    while (import && import->claimed != name) {
        import = import->older;
    }
    return import;
}

// Whether the claim cannot end before this thread goes on. The thread then gets the module as far
// as it has run, as in any circular import.
static bool is_circular(const import_t *claim) {
    if (THREAD_NUMBER >= claim->first_child) {
        return true;
    }
    // Other threads may be in a circle of their own, which one of them is about to notice.
    for (const import_t *limit = imports; claim && limit; limit = limit->older) {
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

static void finish_module(import_t *import) {
    mp_obj_t module = import->new_module;
    if (module) {
        import->new_module = MP_OBJ_NULL;
        stm_event_loop_adapt(import->claimed, module);
    }
}

static void claim(import_t *import, qstr name) {
    bool patient = may_wait();
    for (;;) {
        stm_irq_t irq = stm_short_lock();
        import->claimed = MP_QSTRnull;
        import->first_child = NO_CHILD;
        const import_t *rival = claim_on(name);
        import->claimed = rival ? MP_QSTRnull : name;
        import->awaited = rival && patient && !is_circular(rival) ? name : MP_QSTRnull;
        stm_short_unlock(irq);
        if (!import->awaited) {
            return;
        }
        stm_runtime_sleep(1);
    }
}

static import_t *my_import(void) {
    stm_irq_t irq = stm_short_lock();
    import_t *import = innermost_of(stm_thread());
    stm_short_unlock(irq);
    return import;
}

// Stands in for mp_map_lookup() in py/builtinimport.c.
mp_map_elem_t *stm_importer_lookup(mp_map_t *map, mp_obj_t key, mp_map_lookup_kind_t kind) {
    import_t *import;
    if (map == &MP_STATE_VM(mp_loaded_modules_dict).map && kind == MP_MAP_LOOKUP &&
        (import = my_import())) {
        finish_module(import);
        claim(import, MP_OBJ_QSTR_VALUE(key));
    }
    return mp_map_lookup(map, key, kind);
}

// MicroPython's own takes its slot in sys.modules first, and fills it long after.
mp_obj_t __wrap_mp_obj_new_module(qstr name) {
    mp_obj_dict_t *modules = &MP_STATE_VM(mp_loaded_modules_dict);
    const mp_map_elem_t *loaded =
        mp_map_lookup(&modules->map, MP_OBJ_NEW_QSTR(name), MP_MAP_LOOKUP);
    if (loaded) {
        return loaded->value;
    }
    mp_module_context_t *context = m_new0(mp_module_context_t, 1);
    mp_obj_t module = MP_OBJ_FROM_PTR(context);
    mp_obj_t globals = mp_obj_new_dict(MICROPY_MODULE_DICT_SIZE);
    context->module = (mp_obj_module_t){{&mp_type_module}, MP_OBJ_TO_PTR(globals)};
    mp_obj_dict_store(globals, MP_OBJ_NEW_QSTR(MP_QSTR___name__), MP_OBJ_NEW_QSTR(name));
    mp_obj_dict_store(MP_OBJ_FROM_PTR(modules), MP_OBJ_NEW_QSTR(name), module);
    import_t *import = my_import();
    if (import && import->claimed == name) {
        import->new_module = module;
    }
    return module;
}

static void end_import(void *ended) {
    stm_irq_t irq = stm_short_lock();
    import_t **link = &imports;
    while (*link != ended) {
        link = &(*link)->older;
    }
    *link = (*link)->older;
    stm_short_unlock(irq);
}

mp_obj_t __wrap_mp_builtin___import___default(size_t n_args, const mp_obj_t *args) {
    import_t import = {.thread = stm_thread(), .first_child = NO_CHILD};
    stm_irq_t irq = stm_short_lock();
    import.older = imports;
    imports = &import;
    stm_short_unlock(irq);
    nlr_push_jump_callback(&import.on_exception, end_import);
    mp_obj_t module = __real_mp_builtin___import___default(n_args, args);
    finish_module(&import);
    nlr_pop_jump_callback(true);
    return module;
}

// The builtin, which lazy loaders call.
MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(__wrap_mp_builtin___import___obj, 1, 5,
                                    __wrap_mp_builtin___import___default);

// A module that starts a thread may never finish, so that thread does not wait for it.
void stm_imports_thread_is_coming(void) {
    stm_irq_t irq = stm_short_lock();
    for (import_t *import = imports; import; import = import->older) {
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
