from _stm_thread import Call, Task
from micropython import const

import stm

from ._task import unjoined_failures

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

_OWN_STACK = const(1024)  # what the loop around the jobs needs


class Worker:
    def __init__(self, maxsize: int = 8, stack_size: int = 8192) -> None:
        self._jobs: stm.Queue[Task] = stm.Queue(maxsize)
        self._closed = stm.TVar(False)
        if stack_size >= 2048:  # spawn() refuses less
            stack_size += _OWN_STACK
        # Made first: with no heap for it afterwards, nobody could close the worker.
        self._task: Any = None
        self._task = stm.spawn(self._serve, stack_size=stack_size)

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(self, fn: "Callable[..., object]", *args: object, **kwargs: object) -> Task:
        job = Task(unjoined_failures, Call(fn, *args, **kwargs))
        self._add(job)
        return job

    @stm.atomic
    def _add(self, job: Task) -> None:
        jobs = self._jobs
        if self._closed.value:
            raise stm.Closed("this worker is closed: make a new one")
        if not jobs.try_put(job):
            # Cancelled jobs give up their places.
            for _ in range(len(jobs)):
                if not (waiting := jobs.get()).done():
                    jobs.put(waiting)
            jobs.put(job)

    def map(self, fn: "Callable[[Any], object]", iterable: "Iterable[object]") -> "list[object]":
        if stm.in_transaction():
            raise stm.TransactionError("map() can't be undone: use it in after_commit()")
        Call(fn)  # refuses what would not run
        items = list(iterable)
        results: list[Any] = [None] * len(items)
        shared = fn, items, results, stm.TVar(-1)
        progress: stm.TVar[object] = stm.TVar(shared)  # which no result can be
        helper = Task(unjoined_failures, Call(_take_items, *shared, progress))
        helper_is_done = helper.done  # made now, as there may be no heap later
        try:
            self._add(helper)
            stopped_at = _take_items(*shared, stm.TVar())
            # A worker that is still busy with earlier jobs is not waited for.
            if progress.value is not shared:
                stopped_at = min(stopped_at, helper.join())
        finally:
            helper.cancel()
            stm.wait_until(helper_is_done)
        if stopped_at < len(items):
            raise results[stopped_at]
        return results

    def close(self) -> None:
        self._closed.set(True)
        if stm.in_transaction():
            stm.after_commit(self._task.join)
        else:
            self._task.join()

    def _serve(self) -> None:
        while job := self._take():
            job._run()
            job = None  # or its result would stay alive while the worker is idle

    @stm.atomic
    def _take(self) -> "Task | None":
        return self._jobs.try_get() if self._closed.value else self._jobs.get()


def _take_items(
    fn: "Callable[[Any], object]",
    items: "list[object]",
    results: "list[object]",
    taken: "stm.TVar[int]",
    progress: "stm.TVar[object]",
) -> int:
    """Returns the index of an exception in `results`, or one past the end. It needs no heap."""
    progress.set(None)
    while (index := taken.add(1)) < len(items):
        try:
            result = fn(items[index])
        except Exception as error:
            taken.set(len(items))
            results[index] = error
            progress.set(error)
            break
        results[index] = result
        progress.set(result)  # for a collection under way, which may be past `results` already
    return index
