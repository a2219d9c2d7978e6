"""MemoryError at each allocation of a task, a worker and an outbox."""

import time

import stm
from scarce_heap import run_with_only, with_more_and_more_heap
from support import pico, same, slow


def test_in_submit_and_map():
    ran = stm.TVar(0)

    def still_works():
        same(worker.submit(ran.swap, 0).join(), 0)

    with stm.Worker() as worker:
        job = with_more_and_more_heap(lambda: worker.submit(ran.add, 1), still_works)
        same((job.join(), ran.swap(0)), (1, 1))
        results = with_more_and_more_heap(lambda: worker.map(float, (1, 2, 3)), still_works)
        same(results, [1, 2, 3])
    same(stm._task.unjoined_failures.value, 0)


def test_in_starting_a_worker():
    def start():
        return make(stack_size=2048)

    make = stm.Worker
    with with_more_and_more_heap(start, lambda: stm.spawn(int).join()) as worker:
        same(worker.submit(abs, -1).join(), 1)


@pico
@slow
def test_in_the_last_allocation_of_starting_a_worker():
    def start():
        return make(stack_size=2048)

    make, too_little, enough = stm.Worker, 0, 1024
    while enough - too_little > 1:
        blocks = (too_little + enough) // 2
        if worker := run_with_only(blocks, start):
            worker.close()
            enough = blocks
        else:
            too_little = blocks
        same(stm.spawn(abs, -1).join(), 1)  # so no lost worker has the other core
    assert too_little > 0


def test_in_post():
    outbox, posted, ran = stm.Outbox(), stm.TVar(0), stm.TVar(0)

    @stm.atomic
    def post():
        for _ in range(2):
            outbox.post(ran.add, 1)
        return posted.add(2)

    with_more_and_more_heap(post, lambda: same((posted.value, ran.value), (0, 0)))
    same((posted.value, ran.value), (2, 2))


def test_a_task_that_fills_the_heap_still_ends():
    gate = stm.Queue(1)

    def hog():
        gate.get()
        return [None] * 100

    def finish():
        gate.put(None)
        return task.join()

    task = stm.spawn(hog)
    time.sleep_ms(2)
    same(run_with_only(0, finish), None)
    same((task.done(), stm.spawn(abs, -1).join()), (True, 1))
