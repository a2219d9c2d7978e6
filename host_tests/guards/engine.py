from guards import Mutant, emulated, explored, on_unix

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
        "port/engine/contention.c",
        "if (stm_is_stale(entry))",
        "if (stm_is_stale(entry) && !tx)",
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
        "clear &= change->var->value == change->expected;",
        "",
        emulated("containers", "two_producers_and_two_consumers") + explored("single operations"),
    ),
    Mutant(
        "the read check",
        "port/engine/fast_path.h",
        "STM_LOAD(tx->dirty) & (tx->reads | bit)",
        "STM_LOAD(tx->dirty) == STM_ALL_BITS",
        emulated(
            "two_cores",
            "a_body_never_sees_a_broken_invariant",
            "a_doomed_body_stops_at_its_next_read",
        )
        + explored("torn read"),
    ),
    Mutant(
        "confirming a hit",
        "port/engine/contention.c",
        "if (stm_is_stale(entry))",
        "if (tx->dirty & stm_bit(entry->var))",
        emulated("two_cores", "different_variables_never_conflict")
        + emulated("containers", "a_producer_and_a_consumer_do_not_restart_each_other"),
    ),
    Mutant(
        "confirming again",
        "port/engine/stm.h",
        "STM_CONFIRMATIONS (3)",
        "STM_CONFIRMATIONS (1)",
        [
            f"test_engine.py::test_short_holds[a_{step}_confirms_hits_apart]"
            for step in ("read", "write", "commit")
        ],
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
        "port/runtime/handlers.c",
        "    STM_STORE(thread->current, NULL);",
        "",
        emulated(
            "handlers",
            "a_soft_callback_has_its_own_transaction",
            "a_callback_in_a_sleeping_body_has_its_own_transaction",
            "a_hard_handler_has_its_own_transaction",
            "a_finaliser_has_its_own_transaction",
        ),
    ),
    Mutant(
        "the latch that outlasts a callback's sleep",
        "port/runtime/handlers.c",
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
        "return entry->value;",
        "return var->value;",
        explored("plain reads", strategy="optimistic-undo"),
    ),
]
