// Shared by the runtime's rp2 files.
#ifndef STM_RUNTIME_RP2_H
#define STM_RUNTIME_RP2_H

#include "../patches/rp2/hooks.h"
#include "../runtime.h"

// Whether core 1 has a thread. It changes only under gc_mutex.
extern volatile bool stm_core1_running;
// While a flash write waits for the other core: the SDK's handler, which that core must run.
extern void (*volatile stm_pending_lockout)(void);

// From when a soft reset is decided until core 1 has been stopped.
extern volatile bool stm_resetting;

// To USB. Either core 1 sees that it must keep quiet, or core 0 sees this and lets it finish first.
extern volatile bool stm_core1_is_writing;

// core1.c
void stm_core1_was_stopped(void);

// interrupts.c. Core 0 calls it before it starts a thread.
void stm_interrupts_listen(void);

// mutexes.c. Needs core 1 to have been stopped.
void stm_mutexes_reset(void);

// pause.c
void stm_pause_listen(void);
void stm_pause_reset(void);

// sleep.c. Needs core 1 to have been stopped.
void stm_stop_all_alarms(void);

#endif // STM_RUNTIME_RP2_H
