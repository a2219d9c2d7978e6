#ifndef STM_IMPORTS_H
#define STM_IMPORTS_H

#include "../runtime.h"

// imports.c. The first runs on a thread's creator, the second on the new thread.
void stm_imports_thread_is_coming(void);
void stm_imports_thread_starts(void);
// Needs all other threads to have been stopped.
void stm_imports_reset(void);

// Each port's: whether this thread is in the middle of a file operation.
bool stm_runtime_holds_files(void);

// event_loop.c
void stm_event_loop_reset(void);

#endif // STM_IMPORTS_H
