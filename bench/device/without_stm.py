"""Work that passes through what stm changes in MicroPython. It also runs on stock firmware."""

import _thread
import asyncio
import gc
import os
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

LIMIT = 7
total = 0


class Sensor:
    offset = 3

    def __init__(self, raw: int) -> None:
        self.raw = self.last = raw
        self.count = 0

    def read(self) -> int:
        self.count += 1
        return self.raw + self.offset


def lookups() -> object:
    global total
    sensor, items, names = Sensor(4), [1, 2, 3], {"gain": 2}
    for n in range(1000):
        sensor.last = min(len(items), max(abs(n), LIMIT))
        total += sensor.read() * names["gain"] + isinstance(n, int)
    return total, sensor.count


def lookups_beside_a_thread() -> object:
    running = [True]

    def spin() -> None:
        while running[0]:
            pass

    _thread.start_new_thread(spin, ())
    result = lookups()
    running[0] = False
    return result


def new_objects() -> object:
    for _ in range(20):
        squares = {n: Sensor(n * n) for n in range(40)}
        for n in range(0, 40, 3):
            del squares[n]
    return list(squares)


def lines_of_a_file() -> object:
    with open("without_stm.txt", "w") as file:
        for n in range(200):
            file.write("%d,21.5,1013\n" % n)
    with open("without_stm.txt") as file:
        length = sum(len(line) for line in file)
    os.remove("without_stm.txt")
    return length


def task_switches() -> object:
    async def step(count: int) -> int:
        for _ in range(count):
            await asyncio.sleep_ms(0)
        return count

    async def main() -> int:
        steps = 0
        for _ in range(30):
            steps += await asyncio.create_task(step(5))
        return steps

    return asyncio.run(main())


def measure(work: "Callable[[], object]") -> None:
    gc.collect()
    start = time.ticks_us()
    result = work()
    print(time.ticks_diff(time.ticks_us(), start), result)
