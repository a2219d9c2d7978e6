# For the things that no wrap can reach. Each header says what it changes.
function(stm_put_header_ahead header source)
    set_property(SOURCE ${MICROPY_DIR}/${source} APPEND PROPERTY COMPILE_OPTIONS
        -DSTM_AHEAD_OF_MICROPYTHON -include ${header})
endfunction()

stm_put_header_ahead(${CMAKE_CURRENT_LIST_DIR}/spare_errors.h py/objexcept.c)
stm_put_header_ahead(${CMAKE_CURRENT_LIST_DIR}/object_setattr.h py/objobject.c)
stm_put_header_ahead(${CMAKE_CURRENT_LIST_DIR}/new_class.h py/objtype.c)
