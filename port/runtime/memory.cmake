# The other core waits for these loops, and MicroPython is built for size.
set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/free_runs.c ${CMAKE_CURRENT_LIST_DIR}/heap.c
    ${CMAKE_CURRENT_LIST_DIR}/rp2/marker.c PROPERTIES COMPILE_OPTIONS -O2)
