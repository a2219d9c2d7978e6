import sys
import time

import micropython
import probe
import stm
from support import emulator, pico, racy, raises, rounds, same, wait_for_sleepers


def test_importing_stm_does_not_import_asyncio():
    assert "asyncio" not in sys.modules


def test_arguments_results_and_errors_pass_through():
    import asyncio

    async def main():
        same(await stm.atomically_async(lambda a, fn: (a, fn), 1, fn=2), (1, 2))
        with raises(ZeroDivisionError):
            await stm.atomically_async(lambda: 1 // 0)
        with raises(stm.TransactionError, "never wake"):
            await stm.atomically_async(stm.retry)
        with raises(TypeError, "plain function"):
            await stm.atomically_async(main)

    asyncio.run(main())


@racy
def test_the_other_core_wakes_a_lone_task():
    import asyncio

    requests, replies = stm.Queue(1), stm.Queue(1)

    def serve():
        for _ in range(rounds(30)):
            replies.put(requests.get() + 1)

    async def main():
        for n in range(rounds(30)):
            requests.put(n)
            same(await stm.atomically_async(replies.get), n + 1)

    task = stm.spawn(serve)
    asyncio.run(main())
    task.join()


def test_many_tasks_wait_and_another_task_wakes_them():
    import asyncio

    queue = stm.Queue(2)

    async def main():
        takers = [asyncio.create_task(stm.atomically_async(queue.get)) for _ in range(8)]
        await asyncio.sleep_ms(1)
        for n in range(8):
            await stm.atomically_async(queue.put, n)
        same(sorted(await asyncio.gather(*takers)), list(range(8)))

    asyncio.run(main())


def test_a_soft_callback_wakes_a_task():
    import asyncio

    queue = stm.Queue(1)

    def schedule_later():
        wait_for_sleepers()
        micropython.schedule(queue.put, "item")

    task = stm.spawn(schedule_later)
    same(asyncio.run(stm.atomically_async(queue.get)), "item")
    task.join()


@emulator
def test_a_callback_that_commits_and_then_uses_up_the_event_wakes_a_task():
    import asyncio

    from machine import Timer

    queue, scope = stm.Queue(1), {"micropython": micropython}
    exec("@micropython.asm_thumb\ndef wfe():\n data(2, 0xBF20)", scope)

    def callback(_):
        queue.put("item")
        scope["wfe"]()

    timer = Timer(period=30, mode=Timer.ONE_SHOT, callback=callback)
    same(asyncio.run(stm.atomically_async(queue.get)), "item")
    timer.deinit()


@pico
def test_a_hard_handler_wakes_a_task():
    import asyncio

    from interrupts import Storm

    queue = stm.Queue(1)

    async def main():
        for _ in range(3):
            same(await stm.atomically_async(queue.get), "tick")

    with Storm(lambda: queue.try_put("tick"), 200):
        asyncio.run(main())


def test_a_timeout_lets_other_tasks_run():
    import asyncio

    ran = []

    async def other():
        ran.append(True)

    async def main():
        task = asyncio.create_task(other())
        start = time.ticks_us()
        with raises(stm.Timeout):
            await stm.atomically_async(stm.Queue(1).get, timeout_ms=10)
        assert time.ticks_diff(time.ticks_us(), start) >= 10000
        assert ran and task.done()

    asyncio.run(main())


def test_cancelling_leaves_nothing_behind():
    import asyncio

    queue = stm.Queue(1)

    async def main():
        for timeout_ms in (None, (1 << 30) - 1):
            waiter = asyncio.create_task(stm.atomically_async(queue.get, timeout_ms))
            await asyncio.sleep_ms(1)
            waiter.cancel()
            with raises(asyncio.CancelledError):
                await waiter
        queue.put("kept")
        await asyncio.sleep_ms(1)
        same((asyncio.core._io_queue.map, asyncio.core._task_queue.peek()), ({}, None))

    asyncio.run(main())
    same(queue.try_get(), "kept")


@emulator
def test_the_loop_sleeps_while_a_task_waits():
    import asyncio

    from machine import mem32

    queue = stm.Queue(1)

    def watch_core_0():
        wait_for_sleepers()
        time.sleep_ms(5)
        before = mem32[probe.AWAKE_CYCLES[0]]
        time.sleep_ms(50)  # six million cycles
        queue.put(mem32[probe.AWAKE_CYCLES[0]] - before)

    task = stm.spawn(watch_core_0)
    assert asyncio.run(stm.atomically_async(queue.get)) < 30000
    task.join()


@emulator
def test_the_loop_sleeps_on_either_core_while_a_timeout_runs():
    import asyncio

    from machine import mem32

    def awake_cycles(core):
        asyncio.new_event_loop()
        before = mem32[probe.AWAKE_CYCLES[core]]
        with raises(stm.Timeout):
            asyncio.run(stm.Queue(1).get_async(50))  # six million cycles
        return mem32[probe.AWAKE_CYCLES[core]] - before

    assert awake_cycles(0) < 600_000
    assert stm.spawn(awake_cycles, 1).join() < 600_000
