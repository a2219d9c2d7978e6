import _thread
import time

import stm
from support import (
    ON_PICO,
    ON_PICO_2,
    Background,
    chip,
    emulator,
    pico,
    racy,
    raises,
    rounds,
    same,
    slow,
    wait_until,
)

limit = 5


def test_join_returns_the_result_or_raises():
    task = stm.spawn(divmod, 7, 2)
    same((task.join(), task.join(), task.done()), ((3, 1), (3, 1), True))
    with raises(ZeroDivisionError):
        stm.spawn(divmod, 7, 0).join()
    with raises(SystemExit):
        stm.spawn(_thread.exit).join()


def test_keywords_pass_through():
    def note(*args, **kwargs):
        return args, kwargs

    same(stm.spawn(note, 1, a=2, b=3, stack_size=4096).join(), ((1,), {"a": 2, "b": 3}))
    same(stm.spawn(note, stack_size=4096, fn=1).join(), ((), {"fn": 1}))
    same(stm.spawn(fn=note).join(), ((), {}))


def test_what_would_not_run_is_refused():
    class Sensor:
        async def read(self):
            pass

    def closure():
        yield Sensor

    for fn in (Sensor.read, Sensor().read, closure, closure(), None):
        with raises(TypeError, "async def"):
            stm.spawn(fn)


def test_exit_is_no_failure():
    task = stm.spawn(_thread.exit)
    wait_until(task.done)
    same(stm._task.unjoined_failures.value, 0)


def test_a_failure_counts_until_it_is_joined():
    class Unprintable:
        def __str__(self):
            raise KeyError

        __repr__ = __str__

    def fail():
        raise ValueError(Unprintable())

    task = stm.spawn(fail)
    wait_until(task.done)
    same(stm._task.unjoined_failures.value, 1)
    for _ in range(2):
        try:
            task.join()
        except ValueError:
            same(stm._task.unjoined_failures.value, 0)
        else:
            raise AssertionError


def test_a_body_can_wait_for_a_task():
    task = stm.spawn(time.sleep_ms, 3)
    assert stm.atomically(lambda: task.done() or stm.retry())


def test_a_task_cannot_join_itself():
    mine = stm.Queue(1)
    task = stm.spawn(lambda: mine.get().join())
    mine.put(task)
    with raises(RuntimeError, "own end"):
        task.join()


def test_no_room_for_the_stack():
    with raises(MemoryError, "stack_size"):
        stm.spawn(print, stack_size=1 << (20 if ON_PICO else 50))
    same(stm.spawn(abs, -1).join(), 1)


def test_await():
    import asyncio

    gate = stm.Queue(1)

    async def main():
        task = stm.spawn(gate.get)
        opener = asyncio.create_task(open_gate())
        same((await task, await task, await opener), ("go", "go", None))
        with raises(ZeroDivisionError):
            await stm.spawn(divmod, 1, 0)
        task = stm.spawn(gate.get)
        task.cancel()
        with raises(stm.Cancelled):
            await task

    async def open_gate():
        await asyncio.sleep_ms(2)
        gate.put("go")

    asyncio.run(main())
    same(stm._task.unjoined_failures.value, 0)


def test_asyncio_takes_a_task_for_a_coroutine():
    import asyncio

    gate = stm.Queue(1)

    async def main():
        task = stm.spawn(gate.get)
        with raises(asyncio.TimeoutError):
            await asyncio.wait_for_ms(task, 2)
        both = asyncio.create_task(asyncio.gather(task, asyncio.wait_for(task, 20)))
        await asyncio.sleep_ms(2)
        gate.put("go")
        same(await both, ["go", "go"])

    asyncio.run(main())
    same(stm._async_task._driven, {})


def test_join_with_a_timeout():
    gate = stm.Queue(1)
    task = stm.spawn(gate.get)
    for timeout_ms in (0, 3):
        with raises(stm.Timeout, "task has not ended"):
            task.join(timeout_ms)
    assert not task.done()
    gate.put("go")
    same(task.join(timeout_ms=20000), "go")


@racy
@slow
def test_spawn_works_again_at_once():
    for n in range(rounds(10)):
        same(stm.spawn(abs, -n).join(), n)
        task = stm.spawn(abs, n)
        while not task.done():
            pass


@emulator
def test_spawn_waits_for_a_core_that_is_slow_to_leave():
    import gc

    import probe
    from machine import Timer, mem32

    def freeze_after_reporting():
        mem32[probe.THAW_ON_INTERRUPT] = 1
        # Reporting locks to begin and commit, and under the other strategies for its write.
        mem32[probe.FREEZE_AT_LOCK] = 2 if stm.STRATEGY == "optimistic-buffer" else 3
        mem32[probe.FREEZE_AFTER] = 70

    task = stm.spawn(freeze_after_reporting)
    wait_until(lambda: mem32[probe.FROZEN])
    task.join(0)
    Timer(period=5, mode=Timer.ONE_SHOT, callback=lambda _: gc.collect())  # its pause thaws it
    same(stm.spawn(abs, -1).join(), 1)


@emulator
@chip
def test_a_line_that_a_thread_left_on_does_not_keep_its_core_awake():
    import probe
    from machine import SPI, mem32

    # SPI1's line, which on the Pico 2 is past the first word of switches.
    line, mask_register = (32, 0x40088014) if ON_PICO_2 else (19, 0x40040014)

    def switch_on():
        mem32[0xE000E100 + 4 * (line // 32)] = 1 << line % 32

    SPI(1)
    stm.spawn(switch_on).join()
    time.sleep_ms(1)
    before = mem32[probe.AWAKE_CYCLES[1]]
    mem32[mask_register] = 8  # there is room to send
    time.sleep_ms(1)
    mem32[mask_register] = 0
    same(mem32[probe.AWAKE_CYCLES[1]], before)


@emulator
def test_a_task_gets_the_same_depth_wherever_its_launch_is_held_up():
    import probe
    from machine import Pin, mem32

    def depth():
        try:
            return depth() + 1
        except RuntimeError:
            return 0

    def spawn_with_a_delay_after(instructions):
        mem32[probe.PULSE_AFTER] = instructions
        task = stm.spawn(depth, stack_size=3072)
        left = mem32[probe.PULSE_AFTER]
        return task.join(), left

    Pin(15, Pin.IN).irq(lambda _: time.sleep_us(100), Pin.IRQ_RISING, hard=True)
    mem32[probe.PULSE_PIN] = 15
    spawn_with_a_delay_after(0)
    usual, left = spawn_with_a_delay_after(1_000_000)
    # The launch is near the end of the call.
    for before_the_end in range(0, 2000, 10):
        same(spawn_with_a_delay_after(1_000_000 - left - before_the_end)[0], usual)


@pico
def test_a_pause_at_a_tasks_deepest_point_stays_within_its_stack():
    import gc

    def format_at_the_limit():
        try:
            format_at_the_limit()
        except RuntimeError:
            for _ in range(12):
                assert "%f" % 1.5

    for size in range(4096, 4096 + 160, 16):
        gc.collect()
        below_the_stack = bytearray(1024)
        task = stm.spawn(format_at_the_limit, stack_size=size)
        while not task.done():
            gc.collect()
            time.sleep_us(100)
        task.join()
        assert not any(below_the_stack)


@pico
def test_a_busy_core_is_an_oserror():
    gate = stm.Queue(1)
    task = stm.spawn(gate.get)
    with raises(OSError, "busy"):
        stm.spawn(print)
    gate.put(1)
    same(task.join(), 1)


def test_misuse():
    task = stm.spawn(abs, 1)
    for action in (task.join, lambda: stm.spawn(print)):
        with raises(stm.TransactionError, "after_commit"):
            stm.atomically(action)
    task.join()
    with raises(TypeError):
        stm.spawn(None)
    with raises(ValueError, "stack_size"):
        stm.spawn(print, stack_size=100)


def test_stack_size():
    def depth():
        try:
            return depth() + 1
        except RuntimeError:
            return 0

    _thread.stack_size(40000)
    assert stm.spawn(depth, stack_size=16384).join() > 1.5 * stm.spawn(depth).join()
    same(_thread.stack_size(), 40000)


@racy
def test_globals_stay_visible_while_more_are_defined():
    with Background(lambda: limit):
        for n in range(200):
            globals()["name" + str(n)] = n
