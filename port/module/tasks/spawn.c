// spawn().
#include "tasks.h"

#define DEFAULT_STACK (8192)
#define SMALLEST_STACK (2048)
// Words are twice as wide on a 64-bit host, and its C library takes more stack.
#if PICO_ON_DEVICE
#define STACK_SCALE (1)
#else
#define STACK_SCALE (8)
#endif

extern const mp_obj_module_t mp_module_thread;

static mp_obj_t parse_stack_size(mp_obj_t call) {
    mp_obj_t bytes =
        stm_take_keyword(call, MP_QSTR_stack_size, MP_OBJ_NEW_SMALL_INT(DEFAULT_STACK));
    if (!mp_obj_is_int(bytes)) {
        stm_raise(&mp_type_TypeError, "stack_size must be an int");
    }
    if (mp_obj_get_int(bytes) < SMALLEST_STACK) {
        stm_raise(&mp_type_ValueError, "stack_size must be 2048 or more");
    }
    return STACK_SCALE == 1
               ? bytes
               : mp_binary_op(MP_BINARY_OP_MULTIPLY, bytes, MP_OBJ_NEW_SMALL_INT(STACK_SCALE));
}

static void start_thread(mp_obj_t task, mp_obj_t stack_size) {
    mp_obj_t threads = MP_OBJ_FROM_PTR(&mp_module_thread);
    mp_obj_list_t only_task = {.base = {&mp_type_list}, .len = 1, .items = &task}; // it is copied
    mp_obj_t args[] = {MP_OBJ_FROM_PTR(&stm_task_run_obj), MP_OBJ_FROM_PTR(&only_task)};
    mp_obj_t set_stack_size = mp_load_attr(threads, MP_QSTR_stack_size);
    mp_obj_t before = mp_call_function_1(set_stack_size, stack_size);
    mp_obj_t id;
    void *exception = stm_try_call(mp_load_attr(threads, MP_QSTR_start_new_thread), 2, args, &id);
    mp_call_function_1(set_stack_size, before);
    if (!exception) {
        return;
    }
    // A host that has no room for the stack gives an OSError.
    if (stm_exception_is(exception, &mp_type_Exception) && stm_runtime_has_free_core()) {
        stm_raise(&mp_type_MemoryError, "no room for the task's stack: pass a smaller stack_size, "
                                        "or start it before the heap fills");
    }
    nlr_jump(exception);
}

// The first argument is from make_spawn(). The keywords follow the positional arguments in `args`.
static mp_obj_t spawn(size_t n_args, const mp_obj_t *args, mp_map_t *keywords) {
    stm_forbid_transaction();
    mp_obj_t call = stm_new_call(n_args - 1, keywords->used, args + 1);
    mp_obj_t stack_size = parse_stack_size(call);
    mp_obj_t task = stm_new_task(args[0], call, true);
    if (!stm_runtime_has_free_core()) {
        stm_raise(&mp_type_OSError, "core 1 is busy: join() its task or close() its worker first");
    }
    start_thread(task, stack_size);
    return task;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(spawn_obj, 1, spawn);

// Gives a spawn() whose tasks count their failures in a TVar.
static mp_obj_t make_spawn(mp_obj_t failures) {
    return mp_obj_new_bound_meth(MP_OBJ_FROM_PTR(&spawn_obj), failures);
}
MP_DEFINE_CONST_FUN_OBJ_1(stm_make_spawn_obj, make_spawn);
