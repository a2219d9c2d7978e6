// USBDevice's callbacks run inside TinyUSB's task. Any print() may run that, without the scheduler.
#include "rp2.h"

void __real_tud_task_ext(uint32_t timeout_ms, bool in_isr);

void __wrap_tud_task_ext(uint32_t timeout_ms, bool in_isr) {
    STM_AS_HANDLER();
    __real_tud_task_ext(timeout_ms, in_isr);
}
