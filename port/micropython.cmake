# For USER_C_MODULES on the rp2 port.
include(${CMAKE_CURRENT_LIST_DIR}/stm.cmake)

add_library(usermod_stm INTERFACE)
file(GLOB_RECURSE STM_MODULE_SOURCES CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/module/*.c)
stm_add_sources(usermod_stm ${STM_MODULE_SOURCES})
include(${CMAKE_CURRENT_LIST_DIR}/runtime/build.cmake)

target_link_libraries(usermod_stm INTERFACE stm_engine)
target_link_libraries(usermod INTERFACE usermod_stm)
