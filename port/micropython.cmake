# For USER_C_MODULES on the rp2 port.
include(${CMAKE_CURRENT_LIST_DIR}/stm.cmake)

add_library(usermod_stm INTERFACE)
file(GLOB STM_MODULE_SOURCES CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/module/*.c
    ${CMAKE_CURRENT_LIST_DIR}/module/*/*.c
    ${CMAKE_CURRENT_LIST_DIR}/runtime/*.c ${CMAKE_CURRENT_LIST_DIR}/runtime/rp2/*.c)
stm_add_sources(usermod_stm ${STM_MODULE_SOURCES})
target_link_libraries(usermod_stm INTERFACE stm_engine)

set(STM_WRAP_LIST ${CMAKE_CURRENT_LIST_DIR}/runtime/wraps.txt)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${STM_WRAP_LIST})
file(STRINGS ${STM_WRAP_LIST} wraps REGEX "^[A-Za-z0-9_]+ +(both|rp2)")
list(TRANSFORM wraps REPLACE " .*" "")
list(TRANSFORM wraps PREPEND "-Wl,--wrap=")
target_link_options(usermod_stm INTERFACE ${wraps})

# A core waits out the other's flash write in this file's handler. At -Os the handler's helpers
# are not inlined and stay in flash, so any event during the write would crash that core.
set_source_files_properties(${PICO_SDK_PATH}/src/rp2_common/pico_multicore/multicore.c
    PROPERTIES COMPILE_OPTIONS -O2)

# What a hazard's file needs of the build is kept beside it.
file(GLOB STM_BUILD_SETTINGS CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/runtime/*.cmake)
foreach(settings ${STM_BUILD_SETTINGS})
    include(${settings})
endforeach()

target_link_libraries(usermod INTERFACE usermod_stm)
