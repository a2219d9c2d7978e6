#include "spare_errors.h"

enum {
    IN_THREAD,
    IN_SOFT_CALLBACK,
    IN_PENDSV, // hard timers, which other interrupts can interrupt
    IN_INTERRUPT,
    N_PLACES,
};

#if PICO_ON_DEVICE
#define PENDSV_EXCEPTION (14)

MP_REGISTER_ROOT_POINTER(mp_obj_exception_t stm_spare_errors[2 * 4]);

size_t stm_spare_error_number(void) {
    unsigned exception = stm_exception_number();
    size_t place = exception ? (exception == PENDSV_EXCEPTION ? IN_PENDSV : IN_INTERRUPT)
                             : (stm_thread()->handler_depth ? IN_SOFT_CALLBACK : IN_THREAD);
    return get_core_num() * N_PLACES + place;
}
#else
MP_REGISTER_ROOT_POINTER(mp_obj_exception_t stm_spare_errors[128]);

// Threads take the numbers in turn, so two share one only if over 60 others came between them.
size_t stm_spare_error_number(void) {
    static size_t threads;
    static __thread size_t mine;
    if (!mine && !mp_thread_is_main_thread()) {
        size_t others = STM_SPARE_ERRORS / 2 - 1;
        mine = 1 + __atomic_fetch_add(&threads, 1, __ATOMIC_RELAXED) % others;
    }
    return 2 * mine + (stm_thread()->handler_depth ? IN_SOFT_CALLBACK : IN_THREAD);
}
#endif

mp_obj_exception_t *stm_spare_error(void) {
    return &MP_STATE_VM(stm_spare_errors)[stm_spare_error_number()];
}
