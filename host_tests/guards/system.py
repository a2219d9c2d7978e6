from guards import Mutant, emulated

MUTANTS = [
    Mutant(
        "the reset hook",
        "port/runtime/rp2/core1.c",
        "void __wrap_mp_thread_deinit(void) {",
        "void __wrap_mp_thread_deinit(void) { __real_mp_thread_deinit(); "
        "stm_core1_running = ending = false; return;",
        [
            "test_resets.py::test_a_soft_reset_at_every_instruction_of_a_commit",
            "test_resets.py::test_a_soft_reset_frees_the_lock_of_a_core_that_never_answers",
            "test_resets.py::test_a_soft_reset_ends_priority",
            "test_resets.py::test_soft_resets_while_core_1[commits]",
        ],
    ),
    Mutant(
        "room for globals",
        "port/module/globals.c",
        "if (map->is_fixed ||",
        "if (!map->is_fixed ||",
        emulated("spawn", "globals_stay_visible_while_more_are_defined"),
    ),
    Mutant(
        "masking while globals move",
        "port/module/globals.c",
        "MICROPY_BEGIN_ATOMIC_SECTION();",
        "0;",
        emulated("spawn", "a_hard_handlers_writes_to_globals_survive_making_room"),
    ),
    Mutant(
        "waiting for core 1 to be free",
        "port/runtime/rp2/core1.c",
        "    ending = true;",
        "",
        emulated("spawn", "spawn_waits_for_a_core_that_is_slow_to_leave"),
    ),
    Mutant(
        "waiting out a flash write in RAM",
        "port/micropython.cmake",
        "COMPILE_OPTIONS -O2",
        "COMPILE_OPTIONS -Os",
        ["test_builds.py::test_a_core_that_waits_out_a_flash_write_stays_in_ram"],
    ),
]
