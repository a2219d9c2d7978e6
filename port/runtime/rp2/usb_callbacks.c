// USBDevice's callbacks run inside TinyUSB's task. Any print() may run that, without the scheduler.
#include "rp2.h"

void __real_tud_task_ext(uint32_t timeout_ms, bool in_isr);

void __wrap_tud_task_ext(uint32_t timeout_ms, bool in_isr) {
    stm_handler_t handler;
    stm_handler_enter(&handler);
    __real_tud_task_ext(timeout_ms, in_isr);
    stm_handler_leave();
}
