"""Helpers for the device tests. The host reads the decorators, and sets SCALE."""

import sys
import time

import stm

ON_PICO = sys.platform == "rp2"
ON_PICO_2 = "RP2350" in sys.implementation._machine
SCALE = 1


def _marker(test):
    return test


pico = _marker  # needs a board or the emulator
emulator = _marker  # needs the emulator's probe, or its repeatable timing
unix = _marker
racy = _marker  # runs under several seeds
chip = _marker  # depends on the chip, so `make test` runs it on both Picos
slow = _marker  # takes seconds, so `make test` leaves it to `make test-all`


def rounds(count):
    return count * SCALE


class raises:
    def __init__(self, kind, text=""):
        self.kind, self.text, self.error = kind, text, None

    def __enter__(self):
        return self

    def __exit__(self, kind, error, _):
        assert kind, "nothing was raised"
        if not issubclass(kind, self.kind):
            return False
        assert self.text in str(error), repr(error)
        self.error = error
        return True


def same(got, wanted):
    assert got == wanted, (got, wanted)


def both_cores(here, there):
    """Runs two functions at once, and returns their results."""
    ready = [False, False]

    def meet(me, function):
        ready[me] = True
        while not ready[1 - me]:
            pass
        return function()

    task = stm.spawn(meet, 1, there)
    return meet(0, here), task.join()


def wait_until(condition):
    start = time.ticks_ms()
    while not condition():
        assert time.ticks_diff(time.ticks_ms(), start) < 20000, "it never happened"
        time.sleep_us(100)


def wait_for_sleepers(count=1):
    wait_until(lambda: stm.stats()["waits"] >= count)


class Background:
    """Calls a function over and over on the other core."""

    def __init__(self, function):
        # An object's attributes vanish for a moment when it gains one, so all are made here.
        self.function, self.running, self.calls, self.task = function, True, 0, None

    def __enter__(self):
        self.task = stm.spawn(self._loop)
        wait_until(lambda: self.calls or self.task.done())
        return self

    def __exit__(self, *_):
        self.running = False
        self.task.join()

    def _loop(self):
        while self.running:
            self.function()
            self.calls += 1


class OtherCore(Background):
    """Lets a body have something happen on the other core at an exact point."""

    def __init__(self):
        super().__init__(self._serve)
        self.job = None

    def _serve(self):
        if self.job:
            self.job()
            self.job = None
        time.sleep_us(50)

    def do(self, job):
        self.job = job
        wait_until(lambda: self.job is None)


class Attempts:
    """Counts the runs of a body."""

    def __init__(self):
        self.count = 0

    def first(self):
        self.count += 1
        return self.count == 1
