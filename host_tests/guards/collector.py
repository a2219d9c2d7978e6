from guards import Mutant, emulated, on_unix

MUTANTS = [
    Mutant(
        "the GC guard",
        "port/engine/barrier.c",
        "if (!stm_world.collecting ||",
        "if (stm_world.collecting ||",
        emulated(
            "collector",
            "variables_lose_nothing_without_the_pause",
            "variables_lose_nothing_without_the_pause_when_core_1_collects",
            "a_hard_handler_loses_no_buffer_to_its_own_cores_collection",
            "a_hard_handler_loses_no_buffer_to_core_1s_collection",
        )
        + on_unix("collector", "variables_lose_nothing"),
    ),
    Mutant(
        "the collector's pause",
        "port/runtime/collector.c",
        "        stm_runtime_pause_others();",
        "",
        emulated("collector", "the_pause_saves_users_own_objects"),
    ),
    Mutant(
        "answering a flash write while masked",
        "port/runtime/rp2/pause.c",
        "            lockout();",
        "",
        emulated("faults", "file_writes_while_the_other_core_allocates_with_interrupts_off"),
    ),
    Mutant(
        "ending a pause for a stuck handler",
        "port/runtime/rp2/pause.c",
        "HANDLER_TIMEOUT_US (10000)",
        "HANDLER_TIMEOUT_US (UINT32_MAX)",
        emulated("collector", "a_hard_handler_can_wait_for_a_lock_that_the_paused_core_holds"),
    ),
]
