// One converter serves all inputs, so a reading could be of the input that the other core or a
// hard handler had just chosen. Here choosing and converting are one step, of 2 us.
#include "../short_lock.h"
#include "hardware/adc.h"
#include "rp2.h"

uint16_t stm_adc_read(unsigned input) {
    stm_irq_t irq = stm_short_lock();
    adc_select_input(input);
    uint16_t reading = adc_read();
    stm_short_unlock(irq);
    return reading;
}
