# What the runtime needs of the rp2 port's build.
set(STM_RUNTIME ${CMAKE_CURRENT_LIST_DIR} CACHE INTERNAL "")
file(GLOB_RECURSE STM_RUNTIME_SOURCES CONFIGURE_DEPENDS ${STM_RUNTIME}/*.c)
list(FILTER STM_RUNTIME_SOURCES EXCLUDE REGEX "/runtime/unix/[^/]+$")
stm_add_sources(usermod_stm ${STM_RUNTIME_SOURCES})

# The patched copies of MicroPython's files.
set(STM_COPIES ${CMAKE_BINARY_DIR}/patched CACHE INTERNAL "")
get_filename_component(STM_PORT_FOLDER ${MICROPY_PORT_DIR} NAME)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
execute_process(
    COMMAND ${Python3_EXECUTABLE} ${STM_RUNTIME}/patches/series.py
        apply ${MICROPY_DIR} rp2 ${STM_COPIES} ${STM_PORT_FOLDER}
    OUTPUT_VARIABLE STM_PATCHED OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE STM_REJECTED)
if(STM_REJECTED)
    message(FATAL_ERROR "stm's patches do not apply, for the reason above")
endif()
separate_arguments(STM_PATCHED)
# In the cache, because the user may have included this file from a function.
set(STM_PATCHED ${STM_PATCHED} CACHE INTERNAL "")
file(GLOB_RECURSE STM_INPUTS CONFIGURE_DEPENDS ${STM_RUNTIME}/*.patch ${STM_RUNTIME}/*.py ${STM_RUNTIME}/*.txt)
list(TRANSFORM STM_PATCHED PREPEND ${MICROPY_DIR}/ OUTPUT_VARIABLE STM_ORIGINALS)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${STM_INPUTS} ${STM_ORIGINALS})

# For the files that others include. Whoever included an original must see that it has a copy now.
string(MD5 STM_PATCHED_DIGEST "${STM_PATCHED}")
target_compile_options(usermod_stm INTERFACE -iquote${STM_COPIES} -DSTM_PATCHED_${STM_PATCHED_DIGEST})

# A copy takes its original's place and settings. The linker script knows some files by name.
function(stm_compile_copies variable access)
    if(NOT access MATCHES MODIFIED)
        return()
    endif()
    get_target_property(sources ${MICROPY_TARGET} SOURCES)
    set(swapped)
    set(unused ${STM_PATCHED})
    list(FILTER unused EXCLUDE REGEX "/vfs_lfsx|^ports/.*/machine_adc") # these are included
    foreach(source ${sources})
        get_filename_component(path ${source} ABSOLUTE BASE_DIR ${MICROPY_PORT_DIR})
        file(RELATIVE_PATH name ${MICROPY_DIR} ${path})
        if(name STREQUAL py/vm.c)
            # Side by side, the VM and its lookups cannot push each other out of the flash cache.
            list(APPEND swapped ${STM_RUNTIME}/objects/map_search.c ${STM_RUNTIME}/objects/maps.c)
        endif()
        if(name IN_LIST STM_PATCHED)
            list(REMOVE_ITEM unused ${name})
            set(source ${STM_COPIES}/${name})
            foreach(property COMPILE_OPTIONS COMPILE_FLAGS COMPILE_DEFINITIONS INCLUDE_DIRECTORIES)
                get_property(value SOURCE ${path} PROPERTY ${property})
                set_property(SOURCE ${source} PROPERTY ${property} ${value})
            endforeach()
        endif()
        list(APPEND swapped ${source})
    endforeach()
    if(unused)
        message(FATAL_ERROR "stm patches ${unused}, which this build does not compile. "
            "Put your changes into MicroPython's own file, and not into one that replaces it.")
    endif()
    set_property(TARGET ${MICROPY_TARGET} PROPERTY SOURCES ${swapped})
endfunction()
# The port lists its sources after its user modules, and then py/mkrules.cmake sets this variable.
# cmake_language(DEFER) would need a newer CMake than MicroPython does.
variable_watch(MICROPY_GENHDR_DIR stm_compile_copies)

file(STRINGS ${STM_RUNTIME}/patches/wraps.txt STM_WRAPS REGEX "^[a-z]")
list(TRANSFORM STM_WRAPS REPLACE "^([^ ]+).*" "-Wl,--wrap=\\1")
target_link_options(usermod_stm INTERFACE ${STM_WRAPS})

# MicroPython is built for size, but the other core waits for these, or every program runs them.
foreach(hot heap/free_runs heap/heap objects/map_search objects/maps rp2/marker rp2/files/file_lock)
    set_property(SOURCE ${STM_RUNTIME}/${hot}.c APPEND PROPERTY COMPILE_OPTIONS -O2)
endforeach()

# A core waits out the other's flash write in this file's handler. At -Os the handler's helpers
# are not inlined and stay in flash, so any event during the write would crash that core.
set_source_files_properties(${PICO_SDK_PATH}/src/rp2_common/pico_multicore/multicore.c
    PROPERTIES COMPILE_OPTIONS -O2)

if(STM_ALLOW_UNTESTED OR "$ENV{STM_ALLOW_UNTESTED}")
    set_property(SOURCE ${STM_RUNTIME}/patches/version.c PROPERTY COMPILE_OPTIONS -DSTM_ALLOW_UNTESTED)
endif()
