from guards import Mutant, emulated, on_unix

TASK = "port/module/tasks/task.c"
OUTBOX = "lib/stm/_outbox.py"
WORKER = "lib/stm/_worker.py"

MUTANTS = [
    Mutant(
        "waking a cancelled task",
        "port/runtime/events/cancel.c",
        "    stm_wake_all();\n",
        "",
        on_unix("cancel", "in_a_loop_a_sleep_and_a_wait"),
    ),
    Mutant(
        "taking back a late cancellation",
        "port/runtime/events/cancel.c",
        "    target->state->mp_pending_exception = MP_OBJ_NULL;\n",
        "",
        on_unix("worker", "a_cancellation_never_reaches_the_next_job"),
    ),
    Mutant(
        "counting a late cancellation",
        TASK,
        "!stm_cancel_close(target) || failed",
        "!stm_cancel_close(target) || true",
        on_unix("cancel", "one_that_comes_too_late_to_be_raised_counts_but_hides_no_failure"),
    ),
    Mutant(
        "signalling a cancelled task again",
        "port/runtime/unix/alarm.c",
        "ring_after(&own_alarm, RING_AGAIN_NS);",
        "",
        on_unix("cancel", "just_before_a_system_call"),
    ),
    Mutant(
        "postponing a cancellation for after_commit calls",
        "port/runtime/events/postpone.c",
        "is_ctrl_c ? STM_POSTPONE_CTRL_C : STM_POSTPONE_CANCEL",
        "is_ctrl_c ? STM_POSTPONE_CTRL_C : 0",
        on_unix("cancel", "after_commit_calls_finish_first", "at_random_moments_of_transactions")
        + on_unix("outbox", "a_cancelled_poster_finishes_the_calls")
        + emulated("cancel", "at_every_instruction_of_a_transaction"),
    ),
    Mutant(
        "postponing a cancellation for a file operation",
        "port/runtime/rp2/files/file_lock.c",
        " | STM_POSTPONE_CANCEL",
        "",
        emulated("cancel", "throughout_a_write_to_flash", "throughout_a_write_to_a_card"),
    ),
    Mutant(
        "one runner for an outbox",
        OUTBOX,
        "if runner.value is None:",
        "if runner.value != me:",
        on_unix(
            "outbox",
            "calls_from_both_cores_run_one_at_a_time_in_commit_order",
            "a_poster_goes_on_while_another_runs_and_waits_only_when_it_is_full",
        ),
    ),
    Mutant(
        "giving up an outbox after Ctrl-C",
        OUTBOX,
        "stm.after_commit(runner.compare_and_set, me, None)",
        "pass",
        on_unix("outbox", "ctrl_c_gets_through_while_calls_keep_coming"),
    ),
    Mutant(
        "keeping stack to hand an outbox back",
        "port/module/tasks/call.c",
        "if (stm_current()) {",
        "if (false) {",
        on_unix("outbox", "a_stack_overflow_leaves_it_working"),
    ),
    Mutant(
        "making room for a worker's task before it starts",
        WORKER,
        "        self._task: Any = None\n",
        "",
        emulated("task_memory", "in_the_last_allocation_of_starting_a_worker"),
    ),
    Mutant(
        "map's wait for the other core",
        WORKER,
        "stm.wait_until(helper_is_done)",
        "pass",
        on_unix("worker", "ctrl_c_in_map_stops_the_other_core_too"),
    ),
    Mutant(
        "map's choice of the earliest exception",
        WORKER,
        "min(stopped_at, helper.join())",
        "(stopped_at, helper.join())[0]",
        on_unix("worker", "map_raises_what_a_loop_would"),
    ),
]
