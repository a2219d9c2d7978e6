import _thread
import time

import probe
import stm
from support import emulator, pico, racy, raises, rounds, same, unix


def cancelled(task):
    with raises(stm.Cancelled):
        task.join(20000)
    assert task.done() and not task.cancel()
    same(stm._task.unjoined_failures.value, 0)
    same(stm.spawn(abs, -1).join(), 1)


def spin():
    while True:
        pass


def nap_in_asyncio():
    import asyncio

    async def nap():
        await asyncio.sleep(100)

    asyncio.run(nap())


def spin_in_a_body(v):
    v.value = "half done"
    spin()


def test_in_a_loop_a_sleep_and_a_wait():
    v, queue = stm.TVar(0), stm.Queue(1)
    for fn, *args in (
        (spin,),
        (time.sleep, 100),
        (time.sleep_ms, 100000),
        (queue.get,),
        (queue.get, 100000),
        (stm.atomically, spin_in_a_body, v),
    ):
        task = stm.spawn(fn, *args)
        time.sleep_ms(3)
        assert task.cancel()
        cancelled(task)
    same(v.value, 0)


@unix
def test_in_a_system_call():
    import socket

    with_no_sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with_no_sender.bind(socket.getaddrinfo("127.0.0.1", 0)[0][-1])
    for fn, *args in ((with_no_sender.recv, 1), (nap_in_asyncio,)):
        task = stm.spawn(fn, *args)
        time.sleep_ms(20)
        task.cancel()
        cancelled(task)


@unix
def test_just_before_a_system_call():
    # Nothing between the two calls looks for a cancellation.
    def cancel_and_sleep():
        mine.get().cancel()
        sum(range(300000))
        time.sleep(100)

    mine = stm.Queue(1)
    task = stm.spawn(cancel_and_sleep)
    mine.put(task)
    cancelled(task)


@racy
def test_at_any_moment_of_a_short_life():
    for n in range(rounds(12)):
        task = stm.spawn(time.sleep, 100) if n % 3 == 0 else stm.spawn(abs, -n)
        time.sleep_us(n * 7 % 60)
        if task.cancel():
            cancelled(task)
        else:
            same((task.done(), task.join(0)), (True, n))


def test_one_that_comes_too_late_to_be_raised_counts_but_hides_no_failure():
    mine = stm.Queue(1)
    for last_words, error in ((abs, stm.Cancelled), (len, TypeError)):
        task = stm.spawn(lambda last_words: last_words(mine.get().cancel()), last_words)
        mine.put(task)
        with raises(error):
            task.join()


def test_the_task_can_tidy_up_or_carry_on():
    notes, lock = stm.Queue(4), _thread.allocate_lock()

    def stubborn():
        try:
            with lock:
                notes.put("started")
                spin()
        except stm.Cancelled:
            time.sleep_ms(12)
        try:
            notes.put("carried on")
            time.sleep(100)
        except Exception:
            notes.put("swallowed")
        finally:
            notes.put("tidied up")

    task = stm.spawn(stubborn)
    for note in ("started", "carried on"):
        same(notes.get(), note)
        assert task.cancel()
    cancelled(task)
    same((stm.snapshot(notes)[0], lock.locked()), (["tidied up"], False))


def test_after_commit_calls_finish_first():
    gate, notes = stm.Queue(1), stm.Queue(4)

    def slow():
        notes.put("waiting")
        gate.get()
        for _ in range(3):
            time.sleep_ms(1)
        notes.put("first")

    def work():
        stm.atomically(lambda: (stm.after_commit(slow), stm.after_commit(notes.put, "second")))
        time.sleep(100)

    task = stm.spawn(work)
    notes.get()
    task.cancel()
    time.sleep_ms(12)
    gate.put(None)
    cancelled(task)
    same(stm.snapshot(notes)[0], ["first", "second"])


def test_in_a_transaction_it_waits_for_the_commit():
    task = stm.spawn(time.sleep, 100)
    with raises(ZeroDivisionError):
        stm.atomically(lambda: task.cancel() // 0)
    with raises(stm.Timeout):
        task.join(5)
    assert stm.atomically(task.cancel)
    cancelled(task)


def test_it_needs_no_heap():
    import micropython

    task = stm.spawn(spin)
    time.sleep_ms(2)
    micropython.heap_lock()
    sent = task.cancel()
    micropython.heap_unlock()
    assert sent
    cancelled(task)


@pico
def test_from_a_hard_handler():
    from interrupts import Edge

    task = stm.spawn(spin)
    Edge(task.cancel).fire()
    cancelled(task)


def transaction_with_calls():
    """Returns the work, and a check of what any cancellation of it must leave."""
    a, b, calls = stm.TVar(0), stm.TVar(0), [0, 0]

    def note(which):
        for _ in range(2):  # a cancellation could land at each jump
            calls[which] += 1

    @stm.atomic
    def move():
        stm.after_commit(note, 0)
        for v in (a, b):
            v.value += 1
        stm.after_commit(note, 1)

    def check():
        same(calls, [2 * a.value, 2 * b.value])
        same(a.value, b.value)
        return a.value

    return move, check


@racy
def test_at_random_moments_of_transactions():
    move, check = transaction_with_calls()

    def work(started):
        started.put(None)
        while True:
            move()

    for n in range(rounds(8)):
        started = stm.Queue(1)
        task = stm.spawn(work, started)
        started.get()
        time.sleep_us(n * 37 % 200)
        task.cancel()
        cancelled(task)
        check()
    assert check() > 0


def cancel_every_instruction(work, check, stride, meanwhile=None):
    """Runs the work as a task again and again, each time cancelled a little later.

    The check returns how much was ever done. Returns how many runs did nothing, and something.
    """
    from interrupts import PIN, Edge
    from machine import mem32

    def armed():
        while task is None:
            pass
        mem32[probe.PULSE_AFTER] = instructions
        time.sleep_us(30)  # longer than the handler takes to cancel
        work()
        finished[0] = mem32[probe.PULSE_AFTER] > 0
        spin()

    task, finished, runs = None, [False], [0, 0]
    instructions, done = 1, check()
    Edge(lambda: task.cancel())
    mem32[probe.PULSE_PIN] = PIN
    while not finished[0]:
        task = None
        task = stm.spawn(armed)
        if meanwhile:
            meanwhile()
        with raises(stm.Cancelled):
            task.join(20000)
        before, done = done, check()
        runs[done != before] += 1
        instructions += stride
    cancelled(task)
    return runs


def stride(quick, soak=1):
    """Only a soak has the time for each instruction."""
    return soak if rounds(1) > 1 else quick


@emulator
def test_at_every_instruction_of_a_transaction():
    undone, committed = cancel_every_instruction(*transaction_with_calls(), stride(61))
    assert undone > 10 and committed > 10


@emulator
def test_at_every_instruction_of_a_wait():
    source, target, moved = stm.Queue(1), stm.Queue(1), [0]

    @stm.atomic
    def move():
        target.put(source.get(50))

    def feed():
        # Core 1 is asleep by then, unless it was cancelled.
        time.sleep_us(150)
        source.put("item")

    def check():
        arrived = target.try_get()
        same({arrived, source.try_get()}, {"item", None})
        moved[0] += arrived is not None
        return moved[0]

    source.put("item")
    undone, committed = cancel_every_instruction(move, check, stride(61), feed)
    assert undone > 10 and committed > 0


def writing_to(path):
    """Returns work with no jump of its own, so that a cancellation must let all of it finish."""
    import os

    line, lines = "x" * 99 + "\n", [0]

    def write():
        with open(path, "w") as file:
            file.write(line)

    def check():
        try:
            with open(path) as file:  # which would wait for ever for a lock that stayed held
                text = file.read()
            os.remove(path)
        except OSError:
            text = ""
        lines[0] += text == line
        return lines[0]

    return write, check


@emulator
def test_throughout_a_write_to_flash():
    undone, written = cancel_every_instruction(*writing_to("stm-test.tmp"), stride(7001, 251))
    assert undone == 0 and written > 10


@emulator
def test_throughout_a_write_to_a_card():
    from card import mounted_card

    card = mounted_card()
    undone, written = cancel_every_instruction(*writing_to("/sd/log"), stride(7001, 251))
    assert undone == 0 and written > 10 and not card.busy
