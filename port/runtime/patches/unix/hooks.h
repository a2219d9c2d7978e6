// All that the Unix port's patches call.
#ifndef STM_UNIX_HOOKS_H
#define STM_UNIX_HOOKS_H

#include "../hooks.h"

// On a thread's creator, the second only if creating it failed.
void stm_thread_is_coming(void);
void stm_maps_thread_is_gone(void);
// On the new thread.
void stm_wait_until_created(void);
void stm_thread_starts(void);
void stm_maps_thread_ends(void);

bool stm_take_ctrl_c(int signal_number);
int stm_poll_timeout(int timeout_ms);

#endif // STM_UNIX_HOOKS_H
