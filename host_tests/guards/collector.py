from guards import Mutant, emulated, on_unix

TIMED_CALLS = "port/runtime/rp2/timed_calls.c"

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
        "a bit in the barrier for each block",
        "port/engine/barrier.h",
        "((SRAM_STRIPED_END - SRAM_STRIPED_BASE) / STM_BARRIER_GRANULE)",
        "(2048)",
        emulated("collector", "moving_buffers_keeps_no_garbage"),
    ),
    Mutant(
        "the marker's backlog",
        "port/runtime/rp2/marker.c",
        "            backlog++;\n",
        "",
        emulated("collector", "deep_and_wide_structures_are_kept"),
    ),
    Mutant(
        "the collector's pause",
        "port/runtime/heap/collector.c",
        "        stm_runtime_pause_others();",
        "",
        emulated(
            "collector",
            "the_pause_saves_users_own_objects",
            "plain_python_makes_all_kinds_of_objects_while_the_other_core_collects",
        ),
    ),
    Mutant(
        "the paused core's registers",
        "port/runtime/rp2/pause.c",
        "    stm_save_registers(&registers);",
        "    registers = (stm_registers_t){0};",
        emulated("collector", "the_pause_shows_the_collector_every_register"),
    ),
    Mutant(
        "ending a pause for a stuck handler",
        "port/runtime/rp2/pause.c",
        "HANDLER_TIMEOUT_US (10000)",
        "HANDLER_TIMEOUT_US (UINT32_MAX)",
        emulated("collector", "a_hard_handler_can_wait_for_a_lock_that_the_paused_core_holds"),
    ),
    Mutant(
        "the stances of timed calls",
        "port/runtime/rp2/pause.c",
        "    stm_stances[get_core_num()] = (uint8_t)stance;\n",
        "",
        emulated(
            "timed_calls",
            "soft_spi_keeps_its_clock",
            "soft_i2c_keeps_its_clock",
            "a_1_wire_reset_keeps_its_length",
            "a_dht_start_signal_keeps_its_length",
            "a_pulse_is_measured_through_a_collection",
            "the_collector_does_not_wait_for_a_long_call",
        ),
    ),
    Mutant(
        "stopping a hard handler on top of a timed call",
        TIMED_CALLS,
        "        stm_take_stance(stm_stance() + 1);\n",
        "",
        emulated("collector", "the_pause_stops_a_hard_handler_on_top_of_a_timed_call"),
    ),
    Mutant(
        "answering a flash write while waiting for a mutex",
        "port/runtime/rp2/mutexes.c",
        "        lockout();\n",
        "",
        emulated("faults", "file_writes_while_the_other_core_allocates_with_interrupts_off")
        + emulated("heap", "masked_code_writes_a_file_while_the_other_core_has_interrupts"),
    ),
    Mutant(
        "serving the UARTs during a pause",
        "port/runtime/rp2/pause.c",
        "if (may_serve_uarts && for_marking) {",
        "if (may_serve_uarts && !request) {",
        emulated("collector", "a_uart_goes_on_receiving_during_a_pause"),
    ),
    Mutant(
        "lending the atomic sections' mutex",
        "port/runtime/rp2/mutexes.c",
        "STM_STORE(on_loan, true);",
        "",
        emulated(
            "heap",
            "masked_code_allocates_while_a_timer_interrupts_the_collector",
            "masked_code_allocates_while_finalisers_run",
        ),
    ),
    Mutant(
        "searching again for a forgotten hole",
        "port/runtime/heap/free_runs.c",
        "            *place = MIN(*place, hole->start);\n",
        "",
        emulated("heap", "freed_room_is_used_before_new_room")
        + on_unix("heap", "objects_of_many_sizes_come_and_go"),
    ),
]
