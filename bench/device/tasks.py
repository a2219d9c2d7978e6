"""What it costs to start core 1 and wait for it, and what worker.map gains from it."""

import _thread

import stm
from timing import UNITS_PER_US, per_operation, report

STARTS = 12  # their stacks fit in the heap, so no collection is timed
STACK = 8192  # spawn's default
ITEMS = 100


def nothing() -> None:
    pass


def start_threads() -> None:
    def run(finished: "_thread.LockType") -> None:
        nothing()
        finished.release()

    for _ in range(STARTS):
        finished = _thread.allocate_lock()
        finished.acquire()
        while True:
            try:
                _thread.start_new_thread(run, (finished,))
                break
            except OSError:
                pass  # the last one has not quite left core 1
        finished.acquire()


def start_tasks() -> None:
    for _ in range(STARTS):
        stm.spawn(nothing).join()


def count_to(limit: int) -> int:
    for _ in range(limit):
        pass
    return limit


_thread.stack_size(STACK)
report("spawn.thread", per_operation(STARTS, start_threads))
report("spawn.stm", per_operation(STARTS, start_tasks))

items = [
    int(1000 * UNITS_PER_US / per_operation(2000, lambda: count_to(2000)))
] * ITEMS  # 1 ms each
report("map.one_core", per_operation(ITEMS, lambda: [count_to(item) for item in items]))
with stm.Worker() as worker:
    report("map.stm", per_operation(ITEMS, lambda: worker.map(count_to, items)))
