import sys

from _stm import TVar
from _stm_thread import Call, Job
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

#: How many tasks failed and were never joined. `picostm run` reports these as failure.
unjoined_failures = TVar(0)

# The awaits that asyncio drives through send() and throw(), by the asyncio task of each.
_driven: "dict[object, Any]" = {}


class Task(Job):
    async def __iter__(self) -> object:
        from stm import atomically_async

        self._listen(1)
        try:
            await atomically_async(self._wait, None)
            return self.join()
        finally:
            self._listen(-1)

    # asyncio's gather(), wait_for() and create_task() take only what looks like a coroutine.
    def send(self, value: object, method: str = "send") -> object:
        driver = sys.modules["asyncio"].current_task()
        steps = _driven.pop(driver, None) or self.__iter__()
        request = getattr(steps, method)(value)
        _driven[driver] = steps
        return request

    def throw(self, error: BaseException) -> object:
        return self.send(error, "throw")


def spawn(
    fn: "Callable[..., object]", *args: object, stack_size: int = 8192, **kwargs: object
) -> Task:
    task = Task(Call(fn, args, kwargs), unjoined_failures)
    task._start(stack_size)
    return task
