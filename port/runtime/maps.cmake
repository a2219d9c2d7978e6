set_property(SOURCE ${MICROPY_DIR}/py/objdict.c APPEND PROPERTY COMPILE_OPTIONS
    -include ${CMAKE_CURRENT_LIST_DIR}/maps_weak.h)
# As MicroPython compiles its own.
set_property(SOURCE ${CMAKE_CURRENT_LIST_DIR}/maps.c APPEND PROPERTY COMPILE_OPTIONS -O2)
