// Keeps soft callbacks or pending exceptions waiting while a thread must not be interrupted.
#include "py/mphal.h"
#include "runtime.h"

// The body may be waiting for a callback.
#define LONGEST_PUT_OFF_MS (100)

void __real_mp_event_handle_nowait(void);

void stm_put_off_callbacks(const void *asker) {
    STM_STORE(stm_session.starving_since_ms, mp_hal_ticks_ms());
    STM_STORE(stm_session.starving, asker);
}

void stm_let_callbacks_run(const void *asker) {
    if (STM_LOAD(stm_session.starving) == asker) {
        STM_STORE(stm_session.starving, NULL);
    }
}

bool stm_callbacks_are_put_off(void) {
    if (!STM_LOAD(stm_session.starving)) {
        return false;
    }
    mp_uint_t since_ms = STM_LOAD(stm_session.starving_since_ms);
    return mp_hal_ticks_ms() - since_ms < LONGEST_PUT_OFF_MS;
}

static void restore_outer(void *postponement) {
    stm_thread()->postponed = ((stm_postponement_t *)postponement)->outer;
}

void stm_postpone_begin(stm_postponement_t *postponement, unsigned what) {
    stm_thread_t *thread = stm_thread();
    postponement->outer = thread->postponed;
    thread->postponed |= (uint8_t)what;
    nlr_push_jump_callback(&postponement->on_exception, restore_outer);
}

static mp_obj_t swap_pending_exception(mp_obj_t expected, mp_obj_t replacement) {
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    mp_obj_t found = MP_STATE_THREAD(mp_pending_exception);
    if (found == expected) {
        MP_STATE_THREAD(mp_pending_exception) = replacement;
    }
    MICROPY_END_ATOMIC_SECTION(state);
    return found;
}

// The scheduler's C callbacks, such as USB's, without the Python ones that it would run next.
static void run_native_callbacks(void) {
#if MICROPY_SCHEDULER_STATIC_NODES
    if (!MP_STATE_VM(sched_head) || MP_STATE_VM(sched_state) != MP_SCHED_PENDING ||
        !mp_thread_is_main_thread()) {
        return;
    }
    mp_sched_lock();
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    mp_sched_node_t *node = MP_STATE_VM(sched_head);
    if (!(MP_STATE_VM(sched_head) = node->next)) {
        MP_STATE_VM(sched_tail) = NULL;
    }
    mp_sched_callback_t callback = node->callback;
    node->callback = NULL;
    MICROPY_END_ATOMIC_SECTION(state);
    callback(node);
    mp_sched_unlock();
#endif
}

static void serve(unsigned postponed) {
    if (!(postponed & STM_POSTPONE_CALLBACKS)) {
        __real_mp_event_handle_nowait();
        return;
    }
    mp_obj_t pending = MP_STATE_THREAD(mp_pending_exception);
    if (pending && swap_pending_exception(pending, MP_OBJ_NULL) == pending) {
        nlr_raise(pending);
    }
    run_native_callbacks();
}

static bool must_wait(void *exception, unsigned postponed) {
    bool is_ctrl_c = exception == &MP_STATE_VM(mp_kbd_exception);
    return postponed & (is_ctrl_c ? STM_POSTPONE_CTRL_C : STM_POSTPONE_CANCEL);
}

// An exception can arrive at any moment, so it is caught and put back, not looked for first.
void *stm_serve_the_rest(unsigned postponed) {
    void *volatile held = NULL;
    void *volatile raised = NULL;
    nlr_buf_t nlr;
    while (!raised) {
        if (nlr_push(&nlr) == 0) {
            serve(postponed);
            nlr_pop();
            break;
        }
        *(must_wait(nlr.ret_val, postponed) ? &held : &raised) = nlr.ret_val;
    }
    if (held) {
        swap_pending_exception(MP_OBJ_NULL, MP_OBJ_FROM_PTR(held));
    }
    return raised;
}
