// Compiled into machine.ADC. The SDK's two functions are inline, so no wrap can catch them.
#include "hardware/adc.h"

void stm_adc_select_input(uint input);
uint16_t stm_adc_read(void);

#define adc_select_input stm_adc_select_input
#define adc_read stm_adc_read
