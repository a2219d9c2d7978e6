"""Values that live on the heap, alone and while the other core collects without pausing us."""

import _thread
import gc
import time

import stm
from timing import ON_PICO, UNITS_PER_US, Box, per_operation, report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ROUNDS = 500
lock = _thread.allocate_lock()


def add_float(x: "Any") -> None:
    x.value += 0.5


def add_float_locked(x: "Any") -> None:
    with lock:
        x.value += 0.5


def turn_tuple(x: "Any") -> None:
    a, b = x.value
    x.value = (b, a)


def turn_tuple_locked(x: "Any") -> None:
    with lock:
        a, b = x.value
        x.value = (b, a)


def swap(x: "Any", y: "Any") -> None:
    x.value, y.value = y.value, x.value


def swap_locked(x: "Any", y: "Any") -> None:
    with lock:
        x.value, y.value = y.value, x.value


def repeat(function: "Any", x: object) -> float:
    def loop() -> None:
        for _ in range(ROUNDS):
            function(x)

    return per_operation(ROUNDS, loop)


def collect_until(stop: "stm.TVar[bool]") -> None:
    while not stop.value:
        gc.collect()


def swaps_during_collections(function: "Any", holder: "Any") -> float:
    x, y = holder(bytearray(8)), holder(bytearray(8))
    stop = stm.TVar(False)
    gc.collect()
    task = stm.spawn(collect_until, stop)
    start = time.ticks_us()
    for _ in range(ROUNDS):
        function(x, y)
    # Not up to the join: the rest of the last collection may be a quarter of the whole.
    elapsed_us = time.ticks_diff(time.ticks_us(), start)
    stop.set(True)
    task.join()
    return elapsed_us * UNITS_PER_US / ROUNDS


report("float.lock", repeat(add_float_locked, Box(0.0)))
report("float.stm", repeat(stm.atomic(add_float), stm.TVar(0.0)))
report("tuple.lock", repeat(turn_tuple_locked, Box((1, 2))))
report("tuple.stm", repeat(stm.atomic(turn_tuple), stm.TVar((1, 2))))
if ON_PICO:
    slow_to_mark = [[[n] for n in range(40)] for _ in range(10)]
    stm.gc_pause(False)
    report("barrier.lock", swaps_during_collections(swap_locked, Box))
    report("barrier.stm", swaps_during_collections(stm.atomic(swap), stm.TVar))
