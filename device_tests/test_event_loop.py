"""Plain asyncio, with a second core about."""

import asyncio
import time

import stm
from support import ON_PICO, emulator, racy, raises, same


@emulator
def test_a_flag_set_on_core_1_wakes_the_loop_at_once():
    flag, times = asyncio.ThreadSafeFlag(), []

    def spin(ms):
        start = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), start) < ms:
            pass

    def signal():
        spin(10)
        times.append(time.ticks_us())
        flag.set()
        spin(10)

    async def main():
        task = stm.spawn(signal)
        await flag.wait()
        times.append(time.ticks_us())
        task.join()

    asyncio.run(main())
    assert time.ticks_diff(times[1], times[0]) < 1000, times


async def idle_until(done):
    while not done():
        await asyncio.sleep_ms(0)


@racy
def test_a_second_loop_is_refused_and_the_first_goes_on():
    ran = []

    async def stray():
        ran.append(True)

    def intrude():
        loop = asyncio.get_event_loop()
        for attempt in (
            lambda: asyncio.run(stray()),
            lambda: loop.create_task(stray()),
            lambda: loop.run_until_complete(stray()),
            loop.run_forever,
            asyncio.new_event_loop,
        ):
            with raises(RuntimeError, "core 0" if ON_PICO else "another thread"):
                attempt()

    async def main():
        task = stm.spawn(intrude)
        await asyncio.gather(idle_until(task.done), idle_until(task.done))
        task.join()

    asyncio.run(main())
    same(ran, [])


def test_the_loop_may_move_to_the_other_core():
    async def fail():
        raise KeyError

    async def hold_the_loop():
        running.put(True)
        return may_end.get(20000)

    running, may_end = stm.Queue(1), stm.Queue(1)
    with raises(KeyError):
        asyncio.run(fail())
    task = stm.spawn(asyncio.run, hold_the_loop())
    running.get(20000)
    with raises(RuntimeError, "core 1" if ON_PICO else "another thread"):
        asyncio.run(fail())
    may_end.put(1)
    same(task.join(), 1)


def test_a_refused_run_forever_leaves_the_first_loop_stoppable():
    loop, overran = asyncio.get_event_loop(), []

    def intrude():
        with raises(RuntimeError):
            loop.run_forever()

    async def main():
        stm.spawn(intrude).join()
        loop.stop()
        await asyncio.sleep_ms(20)
        overran.append(True)

    loop.create_task(main())
    loop.run_forever()
    assert not overran
