"""Cycles to make an object, on one core and on two. It runs on stock firmware too."""

import _thread
import gc
import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

FEW, MANY = 200, 2000


class Point:
    def __init__(self, x: int, y: int) -> None:
        self.x = x
        self.y = y


def tuples(count: int) -> None:
    for n in range(count):
        _ = (n, n, n)


def strings(count: int) -> None:
    for n in range(count):
        _ = "reading number %d" % n


def lists(count: int) -> None:
    for n in range(count):
        _ = [n, n, n, n, n]


def instances(count: int) -> None:
    for n in range(count):
        Point(n, n)


def floats(count: int) -> None:
    for n in range(count):
        _ = n * 0.5


def buffers(count: int) -> None:
    for _ in range(count):
        bytearray(200)


def cycles_each(make: "Callable[[int], None]", count: int, cores: int) -> float:
    started, finished = _thread.allocate_lock(), _thread.allocate_lock()

    def on_core_1() -> None:
        with started:
            make(count // cores)
        finished.release()

    with started:
        if cores == 2:
            finished.acquire()
            _thread.start_new_thread(on_core_1, ())
        gc.collect()
        start = time.ticks_us()
    make(count // cores)
    with finished:
        took = time.ticks_diff(time.ticks_us(), start)
    time.sleep_ms(1)
    return took * (machine.freq() / 1e6) / count


for make in (tuples, strings, lists, instances, floats, buffers):
    for name, count, cores in (("few", FEW, 1), ("many", MANY, 1), ("both", MANY, 2)):
        print("=", make.__name__ + "." + name, cycles_each(make, count, cores))
