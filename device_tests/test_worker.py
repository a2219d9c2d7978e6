import _thread
import gc
import time

import probe
import stm
from support import emulator, pico, racy, raises, rounds, same, wait_until

MAIN = _thread.get_ident()


def occupy(worker):
    """Keeps the worker in a job until the returned queue gets an item."""
    started, gate = stm.Queue(1), stm.Queue(1)
    job = worker.submit(lambda: (started.put(None), gate.get()))
    started.get()
    return gate, job


@racy
def test_jobs_run_in_order_on_the_other_core():
    seen = []

    def note(n, *, times):
        seen.append(n)
        return n * times, _thread.get_ident() != MAIN

    count = rounds(12)
    with stm.Worker(maxsize=2) as worker:
        jobs = [worker.submit(note, n, times=2) for n in range(count)]
    same(seen, list(range(count)))
    same([job.join(0) for job in jobs], [(2 * n, True) for n in range(count)])


def test_a_job_that_fails_or_exits_leaves_the_worker_running():
    with stm.Worker() as worker:
        with raises(ZeroDivisionError):
            worker.submit(divmod, 1, 0).join()
        with raises(SystemExit):
            worker.submit(_thread.exit).join()
        same(worker.submit(abs, -1).join(), 1)


def test_close_finishes_what_is_pending_and_frees_the_core():
    worker = stm.Worker()
    jobs = [worker.submit(time.sleep_ms, 1) for _ in range(3)]
    worker.close()
    assert all(job.done() for job in jobs)
    same(stm.spawn(abs, -1).join(), 1)
    worker.close()
    for late in (lambda: worker.submit(print), lambda: worker.map(abs, [1])):
        with raises(stm.Closed, "worker"):
            late()


@pico
def test_it_keeps_the_core():
    with stm.Worker():
        for second in (stm.Worker, lambda: stm.spawn(print)):
            with raises(OSError, "close()"):
                second()


@emulator
def test_it_sleeps_when_idle():
    from machine import mem32

    with stm.Worker() as worker:
        worker.submit(abs, 1).join()
        before = mem32[probe.AWAKE_CYCLES[1]]
        time.sleep_ms(20)
        assert mem32[probe.AWAKE_CYCLES[1]] - before < 50000


def test_submit_waits_for_room_and_a_cancelled_job_makes_some():
    ran = []
    with stm.Worker(maxsize=2) as worker:
        gate, _ = occupy(worker)

        def try_submit(n):
            return stm.or_else(lambda: worker.submit(ran.append, n), lambda: None)

        first, _, third = map(try_submit, (1, 2, 3))
        same(third, None)
        assert first.cancel() and first.done() and not first.cancel()
        with raises(stm.Cancelled):
            first.join(0)
        assert try_submit(4)
        gate.put(None)
        worker.submit(ran.append, 5)
    same(ran, [2, 4, 5])


def test_a_job_exists_only_if_its_transaction_commits():
    ran = []
    with stm.Worker() as worker:
        with raises(ZeroDivisionError):
            stm.atomically(lambda: (worker.submit(ran.append, 1), worker.close(), 1 // 0))
        job = stm.atomically(lambda: (worker.submit(ran.append, 2), worker.close()))[0]
        same((job.done(), ran), (True, [2]))


@racy
def test_a_cancellation_never_reaches_the_next_job():
    def count_to(n):
        for _ in range(n):
            pass
        return n

    with stm.Worker() as worker:
        _, job = occupy(worker)
        assert job.cancel()
        for n in range(rounds(25)):
            job, after = worker.submit(abs, n), worker.submit(count_to, 5)
            count_to(n % 25)
            if job.cancel():
                with raises(stm.Cancelled):
                    job.join()
            else:
                same(job.join(0), n)
            same(after.join(), 5)
        # This one is sent after the job's last look for it.
        mine = stm.Queue(1)
        mine.put(worker.submit(lambda: mine.get().cancel()))
        same(worker.submit(count_to, 5).join(20000), 5)


@racy
def test_map_uses_both_cores_and_keeps_the_order():
    cores = stm.Dict()

    def label(n):
        cores.setdefault(_thread.get_ident())
        wait_until(lambda: len(cores) == 2)
        return [n]

    count = rounds(20)
    with stm.Worker() as worker:
        same(worker.map(label, (n for n in range(count))), [[n] for n in range(count)])
        same(worker.map(label, ()), [])


@racy
def test_map_raises_what_a_loop_would():
    def work(n):
        if (_thread.get_ident() == MAIN) == earliest_is_on_main:
            earliest.set(n)
            wait_until(lambda: later.value)
            time.sleep_ms(2)
            raise ValueError(n)
        wait_until(lambda: earliest.value is not None)
        if n > earliest.value:
            later.add(1)
            raise ValueError(n)

    with stm.Worker() as worker:
        for earliest_is_on_main in (True, False):  # noqa: B007
            earliest, later = stm.TVar(), stm.TVar(0)
            with raises(ValueError) as raised:
                worker.map(work, range(50))
            same((raised.error.args, later.value), ((earliest.value,), 1))
    same(stm._task.unjoined_failures.value, 0)


def test_ctrl_c_in_map_stops_the_other_core_too():
    busy = stm.TVar(False)

    def work(_):
        if _thread.get_ident() == MAIN:
            wait_until(lambda: busy.value)
            raise KeyboardInterrupt
        try:
            busy.set(True)
            time.sleep(100)
        finally:
            time.sleep_ms(2)
            busy.set(False)

    with stm.Worker() as worker:
        with raises(KeyboardInterrupt):
            worker.map(work, range(9))
        assert not busy.value


def test_map_does_not_wait_for_a_busy_worker():
    with stm.Worker(maxsize=1) as worker:
        gate, _ = occupy(worker)
        for _ in range(3):
            same(worker.map(abs, [-1, -2]), [1, 2])
        gate.put(None)
        same(worker.submit(worker.map, abs, [-3]).join(), [3])


@racy
def test_results_survive_collections():
    def make(n):
        result = bytes([n % 256]) * 40
        if _thread.get_ident() == MAIN and n % 4 == 0:
            gc.collect()
        return result

    count = min(rounds(12), 400)
    with stm.Worker() as worker:
        results = worker.map(make, range(count))
    same(results, [bytes([n % 256]) * 40 for n in range(count)])


def test_a_job_lets_go_of_its_arguments():
    with stm.Worker() as worker:
        gc.collect()
        before = gc.mem_free()
        jobs = []
        for _ in range(10):
            jobs.append(worker.submit(len, bytes(8000)))
            jobs[-1].join()
        gc.collect()
        assert before - gc.mem_free() < 40000


def test_misuse():
    async def coroutine(_):
        pass

    for keywords in ({"maxsize": 0}, {"stack_size": 1}):
        with raises(ValueError, "size"):
            stm.Worker(**keywords)
    with raises(stm.TransactionError, "after_commit"):
        stm.atomically(stm.Worker)
    with stm.Worker() as worker:
        for method in (worker.submit, worker.map):
            with raises(TypeError, "async def"):
                method(coroutine, [1])
        with raises(stm.TransactionError, "after_commit"):
            stm.atomically(worker.map, abs, [1])
        with raises(RuntimeError, "own end"):
            worker.submit(worker.close).join()
