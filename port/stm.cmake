# The engine, and the paper's C interface on top of it, for any Pico SDK project:
#   include(path/to/port/stm.cmake)
#   target_link_libraries(my_program tk_tx)
include_guard(GLOBAL)

set(STM_STRATEGY "optimistic-buffer" CACHE STRING "Detection and versioning")
if(NOT STM_STRATEGY MATCHES "^(optimistic|pessimistic)-(buffer|undo)$")
    message(FATAL_ERROR "STM_STRATEGY is '${STM_STRATEGY}'; choose optimistic-buffer, "
        "optimistic-undo, pessimistic-buffer or pessimistic-undo")
endif()
set(STM_DEFINITIONS STM_DETECTION=${CMAKE_MATCH_1} STM_VERSIONING=${CMAKE_MATCH_2})

option(STM_ASSERTIONS "Check the engine's invariants at run time" OFF)
if(STM_ASSERTIONS)
    list(APPEND STM_DEFINITIONS STM_ASSERTIONS=1)
endif()

# The strategy is set on our files alone, so that changing it recompiles nothing else.
function(stm_add_sources library)
    target_sources(${library} INTERFACE ${ARGN})
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_DEFINITIONS "${STM_DEFINITIONS}")
endfunction()

add_library(stm_engine INTERFACE)
file(GLOB STM_ENGINE_SOURCES CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/engine/*.c)
stm_add_sources(stm_engine ${STM_ENGINE_SOURCES} ${CMAKE_CURRENT_LIST_DIR}/platform/rp2.c)

add_library(tk_tx INTERFACE)
file(GLOB STM_TK_SOURCES CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/tk/*.c)
stm_add_sources(tk_tx ${STM_TK_SOURCES})
target_include_directories(tk_tx INTERFACE ${CMAKE_CURRENT_LIST_DIR}/include)
target_compile_definitions(tk_tx INTERFACE STM_BOXED=1)
target_link_libraries(tk_tx INTERFACE stm_engine)
