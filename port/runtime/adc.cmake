set_property(SOURCE ${MICROPY_DIR}/extmod/machine_adc.c APPEND PROPERTY COMPILE_OPTIONS
    -include ${CMAKE_CURRENT_LIST_DIR}/rp2/adc_calls.h)
