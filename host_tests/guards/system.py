from guards import Mutant, emulated, on_pico_2, on_unix

STOP_BUTTON = "test_resets.py::test_the_stop_button_while_core_1[{}]"

MUTANTS = [
    Mutant(
        "the reset hook",
        "port/runtime/rp2/soft_reset.c",
        "void stm_soft_reset_stops_core1(void) {",
        "void stm_soft_reset_stops_core1(void) { stm_gc_mutex_lock(); multicore_reset_core1(); "
        "stm_core1_was_stopped(); stm_files_reset(); stm_gc_mutex_unlock(); "
        "stm_resetting = false; return;",
        [
            "test_resets.py::test_a_soft_reset_at_every_instruction_of_a_commit",
            "test_resets.py::test_a_soft_reset_frees_the_lock_of_a_core_that_never_answers",
            "test_resets.py::test_a_soft_reset_ends_priority",
            "test_resets.py::test_soft_resets_while_core_1[commits]",
        ],
    ),
    Mutant(
        "waiting for core 1 to be free",
        "port/runtime/rp2/core1.c",
        "    ending = true;",
        "",
        emulated("spawn", "spawn_waits_for_a_core_that_is_slow_to_leave"),
    ),
    Mutant(
        "switching off the lines past 31",
        "port/runtime/rp2/core1.c",
        "32 * word < NUM_IRQS",
        "word < 1",
        on_pico_2("spawn", "a_line_that_a_thread_left_on_does_not_keep_its_core_awake"),
    ),
    Mutant(
        "leaving a set alarm alone",
        "port/runtime/rp2/sleep.c",
        "(mp_uint_t)due_ms <= timeout_ms",
        "!timeout_ms",
        on_pico_2("waiting", "a_waiting_core_sleeps")
        + on_pico_2("asyncio", "the_loop_sleeps_on_either_core_while_a_timeout_runs"),
    ),
    Mutant(
        "recalling a forgotten timer",
        "port/runtime/rp2/sleep.c",
        "due_ms > 0 && ",
        "\n#define pendsv_is_pending(slot) false\n",
        emulated("waiting", "a_timeout_that_falls_due_while_another_is_served_still_fires")
        + on_pico_2("waiting", "a_timeout_that_falls_due_while_another_is_served_still_fires"),
    ),
    Mutant(
        "seeing that a callback took the alarm",
        "port/runtime/rp2/sleep.c",
        " && alarm->is_set &&\n           alarm->timer.expiry_ms == expiry_ms;",
        " && (expiry_ms || true);",
        emulated("waiting", "a_callbacks_own_wait_does_not_put_off_a_timeout"),
    ),
    Mutant(
        "aiming at a timer that is due",
        "port/runtime/rp2/sleep.c",
        "    uint32_t lead_us = 1;",
        "    hardware_alarm_force_irq(MICROPY_HW_SOFT_TIMER_ALARM_NUM); return; uint32_t lead_us;",
        emulated("waiting", "short_sleeps_end_while_the_other_core_waits_for_hours"),
    ),
    Mutant(
        "polling where no alarm can go off",
        "port/runtime/rp2/sleep.c",
        "    if (stm_runtime_is_masked()) {",
        "    if (false) {",
        on_pico_2("waiting", "a_masked_sleep_ends_though_another_timer_falls_due"),
    ),
    Mutant(
        "stopping the alarm of a wait that ends early",
        "port/runtime/rp2/sleep.c",
        "if (!(is_new && LOCKING_IS_AN_EVENT)) {",
        "if (is_new && false) {",
        on_pico_2("waiting", "a_wait_that_ended_early_does_not_cut_a_lightsleep_short"),
    ),
    Mutant(
        "room for a pause on core 1's stack",
        "port/runtime/rp2/core1.c",
        " + ROOM_FOR_A_PAUSE;",
        ";",
        on_pico_2("spawn", "a_pause_at_a_tasks_deepest_point_stays_within_its_stack"),
    ),
    Mutant(
        "settling the stack's size before the launch",
        "port/runtime/rp2/core1.c",
        "*stack_size = asked - PORTS_MARGIN;\n"
        "    mp_uint_t id = __real_mp_thread_create(entry, arg, &whole);",
        "*stack_size = whole; mp_uint_t id = __real_mp_thread_create(entry, arg, stack_size);",
        on_pico_2("spawn", "a_task_gets_the_same_depth_wherever_its_launch_is_held_up"),
    ),
    Mutant(
        "waiting out a flash write in RAM",
        "port/runtime/build.cmake",
        "PROPERTIES COMPILE_OPTIONS -O2",
        "PROPERTIES COMPILE_OPTIONS -Os",
        ["test_builds.py::test_a_core_that_waits_out_a_flash_write_stays_in_ram"],
    ),
    Mutant(
        "filling a larger table aside",
        "port/runtime/objects/maps.c",
        "static MP_NOINLINE void grow(mp_map_t *map, size_t alloc) {",
        "static MP_NOINLINE void grow(mp_map_t *map, size_t alloc) { mp_map_t was = *map; "
        "mp_map_init(map, get_hash_alloc_greater_or_equal_to(alloc + 1)); "
        "for (size_t i = 0; i < was.alloc; i++) if (mp_map_slot_is_filled(&was, i)) "
        "stm_map_store(map, was.table[i].key, was.table[i].value); return;",
        emulated(
            "maps",
            "a_plain_thread_sees_every_name_while_more_are_added",
            "two_cores_adding_keys_lose_none",
            "a_hard_handler_loses_nothing_while_its_maps_grow",
        ),
    ),
    Mutant(
        "a store's bringing its value along",
        "port/runtime/objects/maps.c",
        "put(map, key, value, true);",
        "put(map, key, value, false)->value = value;",
        emulated("maps", "a_store_survives_growth_at_any_instruction"),
    ),
    Mutant(
        "holding a map's slot",
        "port/runtime/objects/map_holds.c",
        "if (hold != mine && ",
        "if (hold != mine && !mine && ",
        emulated("maps", "a_read_survives_removal_at_any_instruction"),
    ),
    Mutant(
        "checking a map's search again",
        "port/runtime/objects/map_search.h",
        "walk->changes == stm_map_changes ||",
        "map->table == walk->map.table ||",
        emulated("maps", "a_key_that_two_cores_add_at_any_instruction_goes_in_once"),
    ),
    Mutant(
        "removing a key without checking the search again",
        "port/runtime/objects/maps.c",
        "!to_add || stm_walk_still_stands",
        "stm_walk_still_stands",
        on_unix("maps", "removing_a_key_ends_though_each_comparison_changes_the_dict"),
    ),
    Mutant(
        "waiting for an import",
        "port/runtime/imports/imports.c",
        "rival && patient &&",
        "rival && !patient &&",
        on_unix(
            "imports",
            "a_second_importer_waits_and_the_module_runs_once",
            "a_failed_import_fails_for_both_and_leaves_nothing",
        ),
    ),
    Mutant(
        "noticing a circle of imports",
        "port/runtime/imports/imports.c",
        "claim = awaited ? claim_on(awaited) : NULL;",
        "claim = awaited ? claim : NULL;",
        on_unix("imports", "a_circle_from_both_cores_ends"),
    ),
    Mutant(
        "excusing a thread that an import started",
        "port/runtime/imports/imports.c",
        "import->first_child = threads_started + 1;",
        "",
        on_unix("imports", "a_program_that_lives_in_its_import_holds_nobody_up"),
    ),
    Mutant(
        "refusing a second event loop",
        "port/runtime/imports/event_loop.c",
        "use.outer && use.outer != me",
        "use.outer && !me",
        on_unix("event_loop", "a_second_loop_is_refused_and_the_first_goes_on"),
    ),
    Mutant(
        "waking the event loop",
        "port/runtime/imports/event_loop.c",
        "    stm_wake_all();\n",
        "",
        emulated("event_loop", "a_flag_set_on_core_1_wakes_the_loop_at_once"),
    ),
    Mutant(
        "the lock on files",
        "port/runtime/rp2/files/file_lock.c",
        "!uses[!core] && (",
        "(",
        emulated(
            "files", "both_cores_in_flash", "both_cores_on_a_card", "both_cores_write_to_one_file"
        ),
    ),
    Mutant(
        "the lock on a file system's methods",
        "port/runtime/rp2/files/file_calls.c",
        "if (!volume || !is_native(volume)) {",
        "if (!volume || !is_native(volume) || method) {",
        emulated("files", "both_cores_in_flash"),
    ),
    Mutant(
        "postponing callbacks for files",
        "port/runtime/rp2/files/file_lock.c",
        "STM_POSTPONE_CALLBACKS | STM_POSTPONE_CANCEL | STM_POSTPONE_CTRL_C",
        "0",
        [
            *emulated("files", "a_callback_waits_for_the_operation_that_it_would_interrupt"),
            "test_resets.py::test_ctrl_c_waits_for_a_file_operation",
        ],
    ),
    Mutant(
        "closing files after the collection",
        "port/runtime/rp2/files/open_files.c",
        "if (!*file->volume || is_garbage(",
        "if (file->volume || is_garbage(",
        emulated(
            "files",
            "files_left_open_are_closed_while_the_other_core_writes",
            "a_collection_inside_the_block_device_closes_files_afterwards",
        ),
    ),
    Mutant(
        "saving files before a reset",
        "port/runtime/rp2/soft_reset.c",
        "    stm_files_save_all();\n",
        "",
        ["test_resets.py::test_a_soft_reset_lets_a_slow_card_finish_and_saves_open_files"],
    ),
    Mutant(
        "core 0's switches for lines",
        "port/runtime/rp2/interrupts.c",
        "if (lines[i] == line) {",
        "if (lines[i] == line + NUM_IRQS) {",
        emulated(
            "interrupts",
            "a_dma_handler_runs_once_on_core_0_whoever_set_it_up",
            "a_state_machines_interrupt_outlives_its_thread",
        ),
    ),
    Mutant(
        "core 0's switches for pins",
        "port/runtime/rp2/interrupts.c",
        "&io_bank0_hw->proc0_irq_ctrl.inte",
        "&(&io_bank0_hw->proc0_irq_ctrl)[get_core_num()].inte",
        emulated("interrupts", "a_pin_interrupt_fires_on_core_0_and_outlives_its_thread"),
    ),
    Mutant(
        "keeping the REPL prompt whole",
        "port/runtime/rp2/usb_serial.c",
        "if (may_write_now()) {",
        "if (may_write_now() || size) {",
        [STOP_BUTTON.format("prints")],
    ),
    Mutant(
        "one step for the ADC",
        "port/runtime/patches/rp2/40-adc.patch",
        "+    uint32_t raw = stm_adc_read(channel);",
        "+    adc_select_input(channel); uint32_t raw = adc_read();",
        emulated("everyday", "each_core_reads_its_own_adc_input"),
    ),
]
