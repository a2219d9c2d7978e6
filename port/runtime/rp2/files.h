// littlefs and FatFs expect one caller at a time, who is never interrupted. One lock covers all
// their volumes. It comes after an import's claim and before gc_mutex.
#ifndef STM_FILES_H
#define STM_FILES_H

#include "rp2.h"

typedef struct _stm_file_use_t {
    stm_postponement_t postponement;
    nlr_jump_callback_node_t on_exception;
    struct _stm_file_use_t *outer;
    uintptr_t interrupt_level;
    bool in_library;
} stm_file_use_t;

// file_lock.c. Until the end, callbacks and pending exceptions wait. Uses nest.
void stm_files_begin(stm_file_use_t *use, bool in_library);
// Gives up after that long, or if the file systems are in the middle of this core's own call.
bool stm_files_begin_within(stm_file_use_t *use, uint32_t timeout_ms);
void stm_files_end(stm_file_use_t *use);
// Keeps the lock from core 1 until it has been stopped, and this was called with false.
void stm_files_shut_out_core1(bool shut_out);
bool stm_files_are_in_use(void);

// open_files.c
bool stm_files_have_orphans(void);
// Needs the lock, outside the library.
void stm_files_close_orphans(void);
// For a soft reset: the first while core 1 still runs, the second once it is stopped.
void stm_files_save_all(void);
void stm_files_reset(void);

#endif // STM_FILES_H
