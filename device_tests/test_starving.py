"""Bodies that handlers keep outrunning, and priority that must not hang anything."""

import _thread
import time

import micropython
import stm
from support import Background, OtherCore, emulator, pico, racy, same, unix, wait_until


def let_callbacks_run():
    for _ in range(3):
        pass


def check_a_body_commits_against(start_callbacks, run):
    readings, stop = stm.Array(40), [False]

    @stm.atomic
    def record(_=None):
        if not stop[0]:
            readings[0] += 1
            readings[39] += 1

    @stm.atomic
    def slow_copy():
        first = readings[0]
        time.sleep_ms(3)
        return first, readings[39]

    with start_callbacks(record):
        stm.stats(True)
        first, last = run(slow_copy)
        attempts, ticks = stm.stats()["max_attempts"], readings[0]
        wait_until(lambda: readings[0] > ticks)
        stop[0] = True
    assert first == last and attempts <= 16, attempts
    return attempts


class Ticking:
    def __init__(self, callback):
        from machine import Timer

        self.timer = Timer(period=1, callback=callback)

    def __enter__(self):
        pass

    def __exit__(self, *_):
        self.timer.deinit()


@pico
def test_a_body_longer_than_a_soft_timers_period_commits_on_either_core():
    for run in (lambda body: body(), lambda body: stm.spawn(body).join()):
        assert check_a_body_commits_against(Ticking, run) > 12


def test_a_body_that_callbacks_always_outrun_commits():
    counter, runs = stm.TVar(0), [0]

    @stm.atomic
    def body():
        counter.value += 100
        runs[0] += 1
        micropython.schedule(counter.add, 1)
        let_callbacks_run()

    body()
    let_callbacks_run()
    assert 13 <= runs[0] <= 16, runs
    same(counter.value, 100 + runs[0])


def test_a_body_that_waits_for_a_callback_gets_it_in_the_end():
    counter, runs, ran = stm.TVar(0), [0], []

    @stm.atomic
    def body():
        counter.value += 100
        runs[0] += 1
        if runs[0] <= 12:
            micropython.schedule(counter.add, 1)
            let_callbacks_run()
        else:
            micropython.schedule(ran.append, True)
            while not ran:
                time.sleep_ms(1)

    body()
    same((runs[0], counter.value), (13, 112))


def with_priority(counter, then):
    runs = [0]

    @stm.atomic
    def body():
        counter.value += 100
        runs[0] += 1
        if runs[0] <= 3:
            micropython.schedule(counter.add, 1)
            let_callbacks_run()
        elif runs[0] == 4:
            then()

    body()
    return runs[0]


def check_nobody_waits_for_a_body_under(run_handler):
    counter, done = stm.TVar(0), bytearray(1)

    def commit():
        counter.add(1)
        done[0] = True

    def handler(_=None):
        other.job, start = commit, time.ticks_ms()
        # Long before the limit that ends any other wait for priority.
        while not done[0] and time.ticks_diff(time.ticks_ms(), start) < 800:
            pass
        done[0] += 1

    with OtherCore() as other:
        same(with_priority(counter, lambda: run_handler(handler)), 5)
    same((done[0], counter.value), (2, 104))


def test_nobody_waits_for_a_body_that_is_under_a_callback():
    check_nobody_waits_for_a_body_under(
        lambda handler: (micropython.schedule(handler, None), let_callbacks_run())
    )


@pico
def test_nobody_waits_for_a_body_that_is_under_a_hard_handler():
    from interrupts import Edge

    check_nobody_waits_for_a_body_under(lambda handler: Edge(handler).fire())


@unix
def test_a_body_with_priority_can_take_a_lock_that_a_waiting_thread_holds():
    counter, lock = stm.TVar(0), _thread.allocate_lock()

    def commit_with_the_lock():
        with lock:
            counter.add(1)

    def take_the_lock():
        other.job = commit_with_the_lock
        wait_until(lock.locked)
        with lock:
            pass

    with OtherCore() as other:
        same(with_priority(counter, take_the_lock), 5)
    same(counter.value, 104)


@emulator
@racy
def test_short_handlers_do_not_cost_a_body_its_priority():
    from interrupts import Storm

    counter = stm.TVar(0)

    @stm.atomic
    def slow():
        counter.value += 1
        time.sleep_ms(4)

    with Background(lambda: counter.add(1)), Storm(lambda: None, 3000, lambda: None):
        slow()
    same(stm.stats()["max_attempts"], 4)
