// All that the patches in this folder call. Each patched file includes its port's hooks.h first.
// Nothing of the engine is here, so a change of strategy recompiles none of MicroPython.
#ifndef STM_HOOKS_H
#define STM_HOOKS_H

#include <stdarg.h> // py/obj.h declares less without it

#include "py/runtime.h"

// The runtime defines the function that follows, and the linker drops MicroPython's.
#define STM_REPLACED __attribute__((weak))

#define STM_RETURN_IF(condition, ...) \
    if (condition) { \
        return __VA_ARGS__; \
    }

// A variable that `end` is given when its block ends. An exception ends no block in this way.
#define STM_SCOPED(end) __attribute__((cleanup(end)))

// For a variable that starts with a jump callback, which an exception runs too.
static inline __attribute__((always_inline)) void stm_run_jump_callback(void *variable) {
    nlr_pop_jump_callback(true);
}

// heap/
void stm_marking_begins(void);
void stm_finish_marking(void (*recover_from_overflow)(void));

// objects/. The first two are MicroPython's, and the patches hand them to us.
size_t get_hash_alloc_greater_or_equal_to(size_t size);
mp_map_elem_t *mp_ordered_map_lookup(mp_map_t *map, mp_obj_t key, mp_map_lookup_kind_t kind);
void stm_map_store(mp_map_t *map, mp_obj_t key, mp_obj_t value);
mp_obj_t stm_map_set_default(mp_map_t *map, mp_obj_t key, mp_obj_t value);
// Returns false for a map that is not ours.
bool stm_map_clear(mp_map_t *map);
mp_obj_t stm_lasting_length(mp_obj_t iterable);
mp_obj_exception_t *stm_spare_error(void);

// port/module. The first may refuse or replace the bases, and then calls `make`.
typedef mp_obj_t stm_class_maker_t(qstr name, mp_obj_t bases, mp_obj_t members);
mp_obj_t stm_new_class(stm_class_maker_t *make, qstr name, mp_obj_t bases, mp_obj_t members);
// MicroPython counts a native base once for each path to it, and refuses a class that has two.
bool stm_is_built_on_dict_alone(const mp_obj_type_t *type);
// Returns whether it made the store.
bool stm_set_shared_field(mp_obj_t instance, qstr name, mp_obj_t value);

// events/
typedef struct _stm_handler_t {
    nlr_jump_callback_node_t on_exception;
    void *interrupted;
} stm_handler_t;

void stm_handler_enter(stm_handler_t *handler);

// The rest of the block is a handler: it starts with no transaction. Code that has an exception
// number of its own is one already.
#define STM_AS_HANDLER() \
    STM_SCOPED(stm_run_jump_callback) stm_handler_t handler; \
    stm_handler_enter(&handler)

bool stm_serve_events_and_may_sleep(void);
bool stm_callbacks_must_wait(void);
bool stm_scheduler_has_only_postponed_work(void);
// Ask the first outside the atomic section, which it would take for a handler.
unsigned stm_postponed_exceptions(void);
bool stm_exception_must_wait(mp_obj_t exception, unsigned postponed);
void stm_note_interruption(mp_obj_t exception);

// imports/
typedef struct _stm_import_t {
    nlr_jump_callback_node_t on_exception;
    struct _stm_import_t *older;
    const void *thread;
    qstr claimed;
    qstr awaited;
    size_t first_child; // the number of the first thread that was started from inside
} stm_import_t;

void stm_claim_module(stm_import_t *import, qstr name);

// The claim lasts to the end of the block.
#define STM_CLAIM_MODULE(name) \
    STM_SCOPED(stm_run_jump_callback) stm_import_t import; \
    stm_claim_module(&import, name)

// Sees each module that has just run, before any other thread can.
void stm_event_loop_adapt(qstr name, mp_obj_t module);

#endif // STM_HOOKS_H
