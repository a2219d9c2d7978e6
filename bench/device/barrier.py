"""What a core that passes buffers round adds to a collection, with the pause off."""

import gc
import time

import stm
from timing import report

ring: "stm.Queue[object]" = stm.Queue(1000)
running = [True]


def idle() -> None:
    while running[0]:
        pass


def rotate() -> None:
    while running[0]:
        ring.try_put(ring.try_get())


stm.gc_pause(False)
for _ in range(1000):
    ring.put(bytearray(8))
for other_core in (idle, rotate):
    running[0] = True
    task = stm.spawn(other_core)
    gc.collect()
    for _ in range(800):
        bytearray(16)
    start = time.ticks_us()
    gc.collect()
    report("barrier." + other_core.__name__, time.ticks_diff(time.ticks_us(), start))
    running[0] = False
    task.join()
