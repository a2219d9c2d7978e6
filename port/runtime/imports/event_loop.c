// asyncio has one queue of tasks for all threads, and its flag wakes no sleeping core. Both are
// mended as its modules load, by putting a function of ours around a few of theirs.
#include <string.h>

#include "../short_lock.h"
#include "imports.h"

typedef struct _loop_use_t {
    nlr_jump_callback_node_t on_exception;
    const stm_thread_t *outer;
} loop_use_t;

static const stm_thread_t *loop_owner;

static void restore_owner(void *use) {
    STM_STORE(loop_owner, ((loop_use_t *)use)->outer);
}

static STM_NORETURN void refuse_second_loop(void) {
#if PICO_ON_DEVICE
    mp_raise_msg_varg(&mp_type_RuntimeError,
                      MP_ERROR_TEXT("core %d has the event loop: run all asyncio tasks there"),
                      !get_core_num());
#else
    mp_raise_msg(&mp_type_RuntimeError,
                 MP_ERROR_TEXT("another thread has the event loop: run all asyncio tasks there"));
#endif
}

// In both, the first argument is asyncio's own function.
static mp_obj_t call_as_owner(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    const stm_thread_t *me = stm_thread();
    stm_irq_t irq = stm_short_lock();
    loop_use_t use = {.outer = loop_owner};
    loop_owner = use.outer ? use.outer : me;
    stm_short_unlock(irq);
    if (use.outer && use.outer != me) {
        refuse_second_loop();
    }
    nlr_push_jump_callback(&use.on_exception, restore_owner);
    mp_obj_t result = mp_call_function_n_kw(args[0], n_args - 1, keywords->used, args + 1);
    nlr_pop_jump_callback(true);
    return result;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(call_as_owner_obj, 1, call_as_owner);

static mp_obj_t call_and_wake(mp_obj_t set, mp_obj_t flag) {
    mp_obj_t result = mp_call_function_1(set, flag);
    stm_wake_all();
    return result;
}
static MP_DEFINE_CONST_FUN_OBJ_2(call_and_wake_obj, call_and_wake);

static mp_obj_t attribute(mp_obj_t owner, const char *name) {
    mp_obj_t found[2] = {MP_OBJ_NULL};
    if (owner) {
        mp_load_method_maybe(owner, qstr_from_str(name), found);
    }
    return found[0];
}

// A user's own module may have taken asyncio's name, so nothing is sure to be there.
static void surround(mp_obj_t owner, const char *name, const void *ours) {
    mp_obj_t theirs = attribute(owner, name);
    if (theirs) {
        mp_store_attr(owner, qstr_from_str(name),
                      mp_obj_new_closure(MP_OBJ_FROM_PTR(ours), 1, &theirs));
    }
}

void stm_event_loop_adapt(qstr name, mp_obj_t module) {
    static const char *const queue_users[] = {"run", "run_until_complete", "create_task",
                                              "new_event_loop"};
    if (strcmp(qstr_str(name), "asyncio.core") == 0) {
        for (size_t i = 0; i < MP_ARRAY_SIZE(queue_users); i++) {
            surround(module, queue_users[i], &call_as_owner_obj);
        }
        surround(attribute(module, "Loop"), "run_forever", &call_as_owner_obj);
    } else if (strcmp(qstr_str(name), "asyncio.event") == 0) {
        surround(attribute(module, "ThreadSafeFlag"), "set", &call_and_wake_obj);
    }
}

void stm_event_loop_reset(void) {
    loop_owner = NULL;
}
