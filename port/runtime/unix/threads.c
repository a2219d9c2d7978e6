// The life of a thread.
#include "../imports/imports.h"
#include "../objects/map_holds.h"
#include "../patches/unix/hooks.h"
#include "py/mphal.h"

void stm_thread_is_coming(void) {
    stm_maps_thread_is_coming();
    stm_imports_thread_is_coming();
}

// MicroPython takes a safety margin off the stack size only after it has started the thread, in
// an atomic section. A thread that read the size first would overflow its stack and crash.
void stm_wait_until_created(void) {
    mp_uint_t state = MICROPY_BEGIN_ATOMIC_SECTION();
    MICROPY_END_ATOMIC_SECTION(state);
}

void stm_thread_starts(void) {
    stm_maps_thread_starts();
    stm_imports_thread_starts();
}
