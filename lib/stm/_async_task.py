"""A task's methods for asyncio, loaded on first use."""

import sys

from micropython import const

import stm

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from _stm_thread import Task

# The joins that asyncio drives through send() and throw(), by the asyncio task of each.
_driven: "dict[object, Any]" = {}


async def join(task: "Task") -> object:
    """This is what `await task` runs."""
    task._listen(1)
    try:
        await stm.atomically_async(stm.wait_until, task.done)
        return task.join()
    finally:
        task._listen(-1)


# asyncio's gather(), wait_for() and create_task() take only what looks like a coroutine.
def send(task: "Task", value: object, method: str = "send") -> object:
    driver = sys.modules["asyncio"].current_task()
    steps = _driven.pop(driver, None) or join(task)
    request = getattr(steps, method)(value)
    _driven[driver] = steps
    return request


def throw(task: "Task", error: BaseException) -> object:
    return send(task, error, "throw")
