// One converter serves all inputs, so a reading could be of the input that the other core or a
// hard handler had just chosen. Here choosing and converting are one step, of 2 us.
#include "../short_lock.h"
#include "hardware/adc.h"

static uint8_t inputs[NUM_CORES][2];

static uint8_t *my_input(void) {
    return &inputs[get_core_num()][stm_interrupt_level() != 0];
}

void stm_adc_select_input(uint input) {
    *my_input() = (uint8_t)input;
}

uint16_t stm_adc_read(void) {
    uint input = *my_input();
    stm_irq_t irq = stm_short_lock();
    adc_select_input(input);
    uint16_t reading = adc_read();
    stm_short_unlock(irq);
    return reading;
}
