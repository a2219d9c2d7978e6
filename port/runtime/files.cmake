set_property(SOURCE ${CMAKE_CURRENT_LIST_DIR}/rp2/file_lock.c APPEND PROPERTY COMPILE_OPTIONS -O2)

# Each of these is the file's one call of that function, from a static one that no wrap can reach.
set_property(SOURCE ${MICROPY_DIR}/extmod/vfs.c APPEND PROPERTY COMPILE_DEFINITIONS
    mp_call_method_n_kw=stm_call_file_system)
set_property(SOURCE ${MICROPY_DIR}/py/gc.c APPEND PROPERTY COMPILE_DEFINITIONS
    mp_load_method_maybe=stm_load_finaliser)
