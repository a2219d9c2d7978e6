"""The longest that one add() waits behind a long transaction that has priority."""

import time

import stm
from timing import report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

samples = stm.Array(500, 1)
count = stm.TVar(0)


@stm.atomic
def sum_in_a_body() -> int:
    total = count.value
    for i in range(len(samples)):
        total += samples[i]
    return total


def sum_a_snapshot() -> int:
    total, values = stm.snapshot(count, samples)
    return int(total + sum(values))


def longest_us(reader: "Callable[[], int]") -> int:
    def read_often() -> None:
        for _ in range(4):
            reader()

    task, longest = stm.spawn(read_often), 0
    for _ in range(600):
        start = time.ticks_us()
        count.add(1)
        longest = max(longest, time.ticks_diff(time.ticks_us(), start))
    task.join()
    return longest


start = time.ticks_us()
sum_in_a_body()
report("stall.body", time.ticks_diff(time.ticks_us(), start))
report("stall.add", longest_us(sum_in_a_body))
report("stall.snapshot", longest_us(sum_a_snapshot))
