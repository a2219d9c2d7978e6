// What rp2.h lets the port's files tell each other, without each using the other.
#include "rp2.h"

volatile bool stm_core1_running;
void (*volatile stm_pending_lockout)(void);
volatile bool stm_resetting;
volatile bool stm_core1_is_writing;
