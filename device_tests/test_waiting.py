import errno
import time

import micropython
import probe
import stm
from support import (
    ON_PICO_2,
    Attempts,
    Background,
    both_cores,
    chip,
    emulator,
    pico,
    racy,
    raises,
    rounds,
    same,
    slow,
    wait_for_sleepers,
)


@stm.atomic
def wait_for(variable, wanted, timeout_ms=None):
    if variable.value != wanted:
        stm.retry(timeout_ms=timeout_ms)
    return wanted


def time_to_timeout(function, *args):
    start = time.ticks_us()
    with raises(stm.Timeout):
        function(*args)
    return time.ticks_diff(time.ticks_us(), start) / 1000


@racy
def test_no_wake_up_is_lost():
    ball = stm.TVar(0)

    def play(first):
        for n in range(first, rounds(300), 2):
            wait_for(ball, n)
            ball.add(1)

    both_cores(lambda: play(0), lambda: play(1))
    same(ball.value, rounds(300))


def test_other_commits_do_not_run_the_body_again():
    wanted, written, attempts = stm.TVar(0), stm.TVar(0), Attempts()

    @stm.atomic
    def body():
        attempts.first()
        written.value = 1
        wait_for(wanted, 1)

    task = stm.spawn(body)
    wait_for_sleepers()
    for variable in [written] + [stm.TVar(0) for _ in range(70)]:
        variable.add(1)
    time.sleep_ms(2)
    same(attempts.count, 1)
    wanted.set(1)
    task.join()
    same(attempts.count, 2)


@emulator
@chip
def test_a_waiting_core_sleeps():
    from machine import mem32

    for timeout_ms in (None, 5000):
        flag = stm.TVar(False)
        stm.stats(True)
        task = stm.spawn(wait_for, flag, True, timeout_ms)
        wait_for_sleepers()
        before = mem32[probe.AWAKE_CYCLES[1]]
        time.sleep_ms(50)  # six million cycles
        assert mem32[probe.AWAKE_CYCLES[1]] - before < 20000
        flag.set(True)
        task.join()


@emulator
@slow
def test_a_timeout_that_falls_due_while_another_is_served_still_fires():
    from machine import Pin, mem32

    never, starts, ends = stm.TVar(False), stm.Queue(1), stm.Queue(1)

    def time_out(timeout_ms):
        with raises(stm.Timeout):
            wait_for(never, True, timeout_ms)

    def on_core_1():
        for _ in starts:
            time_out(2)
            ends.put(None)

    def until_the_next_millisecond(_=None):
        time.sleep_us(1000 - time.ticks_us() % 1000)

    def both_time_out(instructions):
        until_the_next_millisecond()
        starts.put(None)
        time.sleep_us(200)
        mem32[probe.PULSE_AFTER] = instructions
        time_out(1)
        left = mem32[probe.PULSE_AFTER]
        mem32[probe.PULSE_AFTER] = 0
        ends.get()
        return instructions - left

    # Somewhere in the sweep, this holds up the serving of core 0's timer until core 1's is due.
    Pin(15, Pin.IN).irq(until_the_next_millisecond, Pin.IRQ_RISING, hard=True)
    mem32[probe.PULSE_PIN] = 15
    task = stm.spawn(on_core_1)
    both_time_out(0)
    for instructions in range(1, both_time_out(1_000_000), 50):
        both_time_out(instructions)
    starts.close()
    task.join()


def button():
    """Returns a stream that is readable once `press` has run, and a poller of it."""
    import io
    import select

    class Button(io.IOBase):
        pressed = False

        def press(self, _=None):
            self.pressed = True

        def ioctl(self, request, events):
            return events if request == 3 and self.pressed else 0

    stream, poller = Button(), select.poll()
    poller.register(stream, select.POLLIN)
    return stream, poller


@emulator
def test_a_callbacks_own_wait_does_not_put_off_a_timeout():
    from machine import Pin, Timer, mem32

    never, (stream, poller), polled_ms = stm.TVar(False), button(), [0]

    def poll(_):
        stream.pressed, started = False, time.ticks_ms()
        mem32[probe.PULSE_AFTER] = instructions
        poller.poll(100)
        mem32[probe.PULSE_AFTER] = 0
        polled_ms.append(time.ticks_diff(time.ticks_ms(), started))

    Pin(15, Pin.IN).irq(stream.press, Pin.IRQ_RISING, hard=True)
    mem32[probe.PULSE_PIN] = 15
    # The press comes later each time, until the poll is asleep before it.
    instructions = 0
    while polled_ms[-1] < 50:
        instructions += 200
        timer = Timer(mode=Timer.ONE_SHOT, period=2, callback=poll)
        assert time_to_timeout(wait_for, never, True, 10) < polled_ms[-1] + 50
        timer.deinit()
    assert len(polled_ms) > 5


@emulator
def test_short_sleeps_end_while_the_other_core_waits_for_hours():
    (stream, poller), started = button(), time.ticks_ms()

    def nap():
        for _ in range(5):
            time.sleep_us(1000)  # This spins, while core 0 aims the hardware at its own timeout.
            time.sleep_ms(0)
        stream.press()

    task = stm.spawn(nap)
    assert poller.poll(2 * 3600_000)
    assert time.ticks_diff(time.ticks_ms(), started) < 100
    task.join()


@pico
@chip
def test_a_masked_sleep_ends_though_another_timer_falls_due():
    import machine

    task = stm.spawn(time.sleep_ms, 5)
    time.sleep_ms(1)
    state, started = machine.disable_irq(), time.ticks_ms()
    time.sleep_ms(15)
    machine.enable_irq(state)
    assert time.ticks_diff(time.ticks_ms(), started) >= 15
    task.join()


@emulator
@chip
def test_a_wait_that_ended_early_does_not_cut_a_lightsleep_short():
    import select

    import machine

    uart, gate = machine.UART(1, 115200), stm.Queue(1)
    machine.mem32[0x40078030 if ON_PICO_2 else 0x40038030] |= 0x80  # loop back

    def poll_and_live_on():
        poller = select.poll()
        poller.register(uart, select.POLLIN)
        assert poller.poll(40)
        gate.get()

    task = stm.spawn(poll_and_live_on)
    time.sleep_ms(3)
    uart.write("x")
    time.sleep_ms(10)
    started = time.ticks_ms()
    machine.lightsleep(100)
    assert time.ticks_diff(time.ticks_ms(), started) >= 99
    gate.put(None)
    task.join()


def test_a_soft_callback_runs_during_a_wait_and_ends_it():
    flag = stm.TVar(False)

    def schedule_later():
        wait_for_sleepers()
        micropython.schedule(flag.set, True)

    task = stm.spawn(schedule_later)
    wait_for(flag, True)
    task.join()
    assert flag.value


def test_timeout_is_an_oserror():
    with raises(OSError) as caught:
        wait_for(stm.TVar(0), 1, 0)
    same((type(caught.error), caught.error.errno), (stm.Timeout, errno.ETIMEDOUT))
    same(stm.stats()["waits"], 0)


def test_a_timeout_is_never_early():
    for timeout_ms in (1, 2, 3, 1, 2, 15):
        assert time_to_timeout(wait_for, stm.TVar(0), 1, timeout_ms) >= timeout_ms
    assert time_to_timeout(stm.atomically, stm.retry, 5) >= 5


def test_a_timeout_spans_re_runs():
    noisy = stm.TVar(0)
    with Background(lambda: noisy.add(1)):
        assert time_to_timeout(wait_for, noisy, -1, 20) >= 20


def test_a_body_can_catch_its_timeout_and_commit():
    flag, outcome = stm.TVar(False), stm.TVar()

    @stm.atomic
    def body():
        try:
            wait_for(flag, True, 3)
        except stm.Timeout:
            outcome.value = "gave up"

    body()
    same(outcome.value, "gave up")


def test_a_swallowed_retry_still_waits():
    flag, written = stm.TVar(False), stm.TVar(0)

    @stm.atomic
    def body():
        written.value += 1
        try:
            wait_for(flag, True)
        except BaseException:
            pass

    task = stm.spawn(body)
    wait_for_sleepers()
    same(written.value, 0)
    flag.set(True)
    task.join()
    same(written.value, 1)


def test_misuse():
    with raises(stm.TransactionError, "outside"):
        stm.retry()
    with raises(stm.TransactionError, "never wake"):
        stm.atomically(stm.retry)
    with raises(ValueError, "timeout_ms"):
        stm.atomically(stm.retry, -1)
    with raises(TypeError):
        stm.atomically(stm.retry, "soon")
