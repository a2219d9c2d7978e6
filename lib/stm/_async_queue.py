"""A Queue's methods for asyncio, which it loads on first use."""

from _stm import Closed
from micropython import const

from ._async import atomically_async

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def get_async(queue: "Any", timeout_ms: "int | None" = None) -> object:
    return atomically_async(queue.get, timeout_ms)


def put_async(queue: "Any", item: object, timeout_ms: "int | None" = None) -> object:
    return atomically_async(queue.put, item, timeout_ms)


async def __anext__(queue: "Any") -> object:
    try:
        return await atomically_async(queue.get)
    except Closed:
        pass
    raise StopAsyncIteration
