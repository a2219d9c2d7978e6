# A task's failure has a count of its own, which a later join() takes back.
set_property(SOURCE ${CMAKE_CURRENT_LIST_DIR}/../module/thread_job.c APPEND
    PROPERTY COMPILE_OPTIONS -Dmp_obj_print_exception=__real_mp_obj_print_exception)
