from guards import Mutant, emulated, explored, on_unix

RANDOM_PROGRAMS = "test_random_programs.py::test_on_unix[optimistic-buffer]"

MUTANTS = [
    Mutant(
        "the spinlock",
        "port/platform/rp2.h",
        "!spin_try_lock_unsafe(spin_lock_instance(STM_SPINLOCK))",
        "false",
        emulated("two_cores", "single_operations_lose_no_update", "plain_reads_see_whole_commits"),
    ),
    Mutant(
        "masking interrupts",
        "port/platform/rp2.h",
        "    __mem_fence_acquire();",
        "    restore_interrupts(irq);",
        emulated(
            "faults",
            "an_interrupt_at_every_instruction_of_a_transaction",
            "an_interrupt_at_every_instruction_of_a_queue_operation",
        )
        + emulated("handlers", "handlers_during_bodies_and_commits"),
    ),
    Mutant(
        "validation",
        "port/engine/commit.c",
        "            if (conflict) {",
        "            if (conflict && !other) {",
        emulated(
            "two_cores",
            "no_update_is_lost",
            "no_write_skew",
            "one_that_starts_later_and_commits_first_is_noticed",
            "a_body_never_sees_a_broken_invariant",
        )
        + emulated("containers", "all_kinds_change_together", "dict_grows_while_both_cores_use_it")
        + emulated("progress", "opposite_orders_do_not_livelock")
        + emulated("handlers", "handlers_during_a_wait", "handlers_during_collections")
        + on_unix("two_cores", "eight_threads")
        + explored("lost update", "write skew", "later commits first", "shared bit")
        + ["test_engine.py::test_engine_under_sanitizers[optimistic-buffer-thread]"]
        + [
            f"test_engine.py::test_c_interface[optimistic-buffer-{name}]"
            for name in (
                "eight_threads_in_opposite_orders_with_long_readers",
                "signals_at_any_moment_lose_no_update",
            )
        ],
    ),
    Mutant(
        "the check of a single operation",
        "port/engine/commit.c",
        "clear &= change->write.var->value == change->expected;",
        "",
        emulated("containers", "two_producers_and_two_consumers") + explored("single operations"),
    ),
    Mutant(
        "warning readers of a commit",
        "port/engine/commit.c",
        "    stm_warn_others(bits);",
        "",
        explored("lost update", "torn read", "write skew"),
    ),
    Mutant(
        "the check after a read",
        "port/engine/fast_path.h",
        "return stm_is_in_doubt(tx, bit) ? 0 : value;",
        "return value;",
        emulated(
            "two_cores",
            "a_body_never_sees_a_broken_invariant",
            "a_doomed_body_stops_at_its_next_read",
        )
        + explored("torn read", "a read while unwinding")
        + [RANDOM_PROGRAMS],
    ),
    Mutant(
        "confirming a hit",
        "port/engine/log.h",
        "if ((--read)->var == var) {",
        "if (stm_bit((--read)->var) == stm_bit(var)) {",
        on_unix("two_cores", "different_variables_never_conflict"),
    ),
    Mutant(
        "dooming a body that is unwinding from a retry",
        "port/engine/commit.c",
        "&& !other->doomed && other->rank",
        "&& !other->doomed && !other->retrying && other->rank",
        [*explored("a read while unwinding", "a write while unwinding"), RANDOM_PROGRAMS],
    ),
    Mutant(
        "searching a log's annex",
        "port/engine/log.c",
        "(annex && stm_annex_has_read(annex, var))",
        "(annex && !var)",
        [RANDOM_PROGRAMS, "test_engine.py::test_the_same_in_a_grown_log[optimistic-buffer-a copy]"],
    ),
    Mutant(
        "letting a commit finish before a copy",
        "port/engine/access.c",
        "    stm_peek(*vars);",
        "",
        ["test_engine.py::test_the_same_in_a_grown_log[optimistic-buffer-a copy]"],
    ),
    Mutant(
        "handing undo records outwards",
        "port/engine/scope.c",
        "if (undo || record->saved_at_depth == scope->depth - 1) {",
        "if (scope->depth) {",
        [RANDOM_PROGRAMS],
    ),
    Mutant(
        "the second look after a glance",
        "port/module/transaction/transaction.h",
        "stm_commit_count() == commits || stm_current()",
        "stm_commit_count() == commits || body",
        emulated("long_logs", "a_snapshot_of_variables_sees_one_state"),
    ),
    Mutant(
        "copying for reversed()",
        "port/module/types/sequence.c",
        "attr == MP_QSTR___reversed__ && !stm_current()",
        "attr == MP_QSTR___reversed__ && !self",
        emulated("long_logs", "every_way_of_reading_outside_sees_one_state"),
    ),
    Mutant(
        "trying an operation's writes first",
        "port/module/transaction/variables.c",
        "? 0 : count - 1;",
        "? 0 : count * 0;",
        on_unix("long_logs", "an_operation_that_runs_out_of_log_changes_nothing"),
    ),
    Mutant(
        "the line of waiters",
        "port/engine/waiters.c",
        "return older == waiter;",
        "return true;",
        on_unix(
            "fairness",
            "tasks_are_served_in_the_order_that_they_began_to_wait",
            "threads_are_served_in_the_order_that_they_began_to_wait",
        ),
    ),
    Mutant(
        "passing over a waiter that never runs",
        "port/engine/waiters.c",
        "if (!out_of_patience) {",
        "if (!out_of_patience || older) {",
        on_unix("fairness", "a_waiter_that_never_runs_holds_nobody_up_for_good"),
    ),
    Mutant(
        "putting callbacks off",
        "port/module/transaction/starving.c",
        "        stm_put_off_callbacks(run);",
        "",
        on_unix("starving", "a_body_that_callbacks_always_outrun_commits"),
    ),
    Mutant(
        "the end of putting callbacks off",
        "port/runtime/events/postpone.c",
        "LONGEST_PUT_OFF_MS (100)",
        "LONGEST_PUT_OFF_MS (100000)",
        on_unix("starving", "a_body_that_waits_for_a_callback_gets_it_in_the_end"),
    ),
    Mutant(
        "overruling a body that is under a handler",
        "port/engine/priority.c",
        "HANDLER_GRACE_US (1000)",
        "HANDLER_GRACE_US (100000000)",
        on_unix("starving", "nobody_waits_for_a_body_that_is_under_a_callback"),
    ),
    Mutant(
        "the limit on waiting for priority",
        "port/engine/priority.c",
        "LONGEST_STALL_US (1000000)",
        "LONGEST_STALL_US (1000000000)",
        on_unix("starving", "a_body_with_priority_can_take_a_lock_that_a_waiting_thread_holds"),
    ),
    Mutant(
        "a spare error for each",
        "port/runtime/objects/spare_errors.c",
        "return get_core_num() * N_PLACES + place;",
        "return place * 0;",
        emulated(
            "errors",
            "with_the_heap_locked_each_core_gets_its_own",
            "with_the_heap_locked_a_callback_gets_its_own",
            "with_the_heap_locked_a_hard_handler_gets_its_own",
        ),
    ),
    Mutant(
        "remembering an interruption",
        "port/runtime/events/handlers.c",
        "tx->interruption = MP_OBJ_TO_PTR(exception);",
        "",
        on_unix("errors", "a_restart_while_unwinding_does_not_swallow_a_cancellation"),
    ),
    Mutant(
        "telling a hard handler by its exception number",
        "port/engine/stm.h",
        "tx && tx->level == stm_exception_number() ? tx : NULL",
        "tx",
        emulated("handlers", "a_hard_handler_has_its_own_transaction"),
    ),
    Mutant(
        "priority",
        "port/engine/stm.h",
        "STM_LOSSES_BEFORE_PRIORITY (3)",
        "STM_LOSSES_BEFORE_PRIORITY (30)",
        emulated(
            "progress",
            "a_long_reader_finishes_against_a_flat_out_writer",
            "priority_ends_with_an_exception",
        ),
    ),
    Mutant(
        "the wake-up",
        "port/engine/commit.c",
        "        stm_wake_all();",
        "",
        emulated("waiting", "no_wake_up_is_lost")
        + emulated("containers", "a_small_queue_keeps_order_between_cores")
        + emulated("asyncio", "the_other_core_wakes_a_lone_task")
        + explored("wake-up", "woken by a handler"),
    ),
    Mutant(
        "handlers' own transactions",
        "port/runtime/events/handlers.c",
        "    STM_STORE(thread->current, NULL);",
        "",
        emulated(
            "handlers",
            "a_soft_callback_has_its_own_transaction",
            "a_callback_in_a_sleeping_body_has_its_own_transaction",
            "a_finaliser_has_its_own_transaction",
        ),
    ),
    Mutant(
        "the latch that outlasts a callback's sleep",
        "port/runtime/events/handlers.c",
        "return !stm_take_wakeup();",
        "return true;",
        emulated("asyncio", "a_callback_that_commits_and_then_uses_up_the_event_wakes_a_task"),
    ),
    Mutant(
        "pessimistic claims",
        "port/engine/strategy/pessimistic.h",
        "writing ? STM_CLAIM_ANY : STM_CLAIM_WRITE",
        "writing ? STM_CLAIM_WRITE : STM_CLAIM_WRITE",
        explored("lost update", "write skew", strategy="pessimistic-buffer"),
    ),
    Mutant(
        "hiding the undo log's writes",
        "port/engine/strategy/undo.h",
        "return write->value;",
        "return var->value;",
        explored("plain reads", strategy="optimistic-undo"),
    ),
]
