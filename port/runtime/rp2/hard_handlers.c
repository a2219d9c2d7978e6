// Hard interrupt handlers.
#include "rp2.h"
#include "shared/runtime/mpirq.h"

void __real_mp_irq_handler(mp_irq_obj_t *irq);

void __wrap_mp_irq_handler(mp_irq_obj_t *irq) {
    stm_handler_t handler;
    stm_handler_enter(&handler);
    __real_mp_irq_handler(irq);
    stm_handler_leave();
}

#if STM_HAS_IRQ_DISPATCH
int __real_mp_irq_dispatch(mp_obj_t function, mp_obj_t parent, bool hard);

int __wrap_mp_irq_dispatch(mp_obj_t function, mp_obj_t parent, bool hard) {
    stm_handler_t handler;
    stm_handler_enter(&handler);
    int result = __real_mp_irq_dispatch(function, parent, hard);
    stm_handler_leave();
    return result;
}
#endif
