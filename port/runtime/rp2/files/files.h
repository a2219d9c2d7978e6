// littlefs and FatFs expect one caller at a time, who is never interrupted. One lock covers all
// their volumes. It comes after an import's claim and before gc_mutex.
#ifndef STM_FILES_H
#define STM_FILES_H

#include "../rp2.h"

typedef struct _stm_file_use_t {
    struct _stm_file_use_t *outer;
    uint16_t interrupt_level;
    bool in_library; // this use, or one around it
    bool guarded;
} stm_file_use_t;

typedef struct _stm_file_guard_t {
    nlr_jump_callback_node_t on_exception;
    stm_postponement_t postponement;
    stm_file_use_t *use;
} stm_file_guard_t;

// file_lock.c. Uses nest.
void stm_files_begin(stm_file_use_t *use);
// Gives up after that long, or if a library is in the middle of this core's own call.
bool stm_files_begin_within(stm_file_use_t *use, uint32_t timeout_ms);
void stm_files_end(stm_file_use_t *use);

// Each function of the libraries and of block devices takes at most five words, and returns one.
typedef uintptr_t stm_file_function_t(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t);
uintptr_t stm_files_call_library(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e,
                                 stm_file_function_t *function);

// A use needs these around whatever may run Python or raise. Callbacks and pending exceptions then
// wait, and any other exception ends the use. They do nothing unless there is an unguarded use.
void stm_files_guard(stm_file_guard_t *guard);
void stm_files_unguard(stm_file_guard_t *guard);

// Keeps the lock from core 1 until it has been stopped, and this was called with false.
void stm_files_shut_out_core1(bool shut_out);
bool stm_files_are_in_use(void);

// While this is set, an outermost use calls it as it ends: with the lock, outside the library.
extern void (*volatile stm_files_chore)(void);

// open_files.c. For a soft reset: while core 1 still runs, once it is stopped, and after the last
// sweep.
void stm_files_save_all(void);
void stm_files_reset(void);
void stm_files_forget_all(void);

#endif // STM_FILES_H
