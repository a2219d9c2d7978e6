"""Of several waiters for the same thing, the one that has waited longest goes first."""

import gc
import time

import stm
from support import same, unix, wait_for_sleepers


def test_tasks_are_served_in_the_order_that_they_began_to_wait():
    import asyncio

    jobs, served = stm.Queue(1), []

    async def worker(me):
        await asyncio.sleep_ms(0)
        async for _ in jobs:
            served.append(me)

    async def main():
        order = [3, 0, 4, 2, 1]
        workers = [asyncio.create_task(worker(me)) for me in order]
        for job in range(12):
            for _ in range(12):
                await asyncio.sleep_ms(0)
            await jobs.put_async(job)
        jobs.close()
        await asyncio.gather(*workers)
        same(served, (order * 3)[:12])

    asyncio.run(main())


def test_a_task_and_a_thread_take_turns():
    import asyncio

    jobs, served = stm.Queue(1), stm.Queue(1)

    def thread():
        for _ in jobs:
            served.put("thread")

    async def task():
        async for _ in jobs:
            served.put("task")

    async def until_waits(count):
        while stm.stats()["waits"] < count:
            await asyncio.sleep_ms(1)

    async def main():
        waiting = asyncio.create_task(task())
        await until_waits(1)
        other = stm.spawn(thread)
        await until_waits(2)
        for turn in range(6):
            stm.stats(True)
            jobs.put(turn)
            await until_waits(2)
            same(served.get(), ("task", "thread")[turn % 2])
        jobs.close()
        await waiting
        other.join()

    asyncio.run(main())


@unix
def test_threads_are_served_in_the_order_that_they_began_to_wait():
    gate, line, tasks = stm.TVar(False), stm.List(), []

    @stm.atomic
    def pass_gate(me):
        stm.wait_until(lambda: gate.value)
        line.append(me)

    for me in range(6):
        tasks.append(stm.spawn(pass_gate, me))
        wait_for_sleepers(me + 1)
    gate.set(True)
    for task in tasks:
        task.join()
    same(list(line), list(range(6)))


def park(queue):
    import _stm

    waiter = _stm.Waiter()
    assert waiter(queue.get) is waiter
    return waiter


def test_a_waiter_that_never_runs_holds_nobody_up_for_good():
    queue = stm.Queue(2)
    stuck = park(queue)
    task = stm.spawn(lambda: [queue.get(), queue.get()])
    for item in (1, 2):
        wait_for_sleepers(1 + item)
        queue.put(item)
    same(task.join(), [1, 2])
    stuck.close()


def test_a_thread_that_only_watches_is_not_held_up():
    queue = stm.Queue(1)
    older = park(queue)
    watcher = stm.spawn(queue.peek)
    wait_for_sleepers(2)
    younger = park(queue)
    queue.put(1)
    watcher.join()
    # Had the watcher held back, it would have passed the older one over for everyone.
    assert not younger.may_go()
    older.close()
    younger.close()


def test_a_waiter_for_something_else_holds_nobody_up():
    theirs, mine = stm.Queue(1), stm.Queue(1)
    older, younger = park(theirs), park(mine)
    stm.atomically(lambda: (theirs.put(1), mine.put(2)))
    assert younger.may_go()
    older.close()


def test_abandoned_waiters_are_collected():
    queue = stm.Queue(1)
    gc.collect()
    before = gc.mem_alloc()
    for _ in range(40):
        park(queue)
    gc.collect()
    assert gc.mem_alloc() - before < 4000
    scribbles = [b"\xff" * n for n in range(400, 1100, 20)]
    queue.put(len(scribbles))
    time.sleep_ms(1)
    same(queue.get(), 35)
