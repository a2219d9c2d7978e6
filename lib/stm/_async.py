import sys

from _stm import Waiter
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

_LONGEST_NAP_MS = const(1 << 28)  # what ticks_add() can take


async def atomically_async(*call: "Any", **kwargs: object) -> object:
    waiter = Waiter()
    try:
        while (result := waiter(*call, **kwargs)) is waiter:
            asyncio: Any = sys.modules["asyncio"]  # whoever awaits us has loaded it
            timer = None
            if waiter.wake_if_due():
                timer = asyncio.create_task(_wake_when_due(asyncio.sleep_ms, waiter))
            try:
                await _until_readable(asyncio.core._io_queue, waiter)  # type: ignore[misc]
            finally:
                if timer:
                    timer.cancel()
            while not waiter.may_go():
                await asyncio.sleep_ms(0)
        return result
    finally:
        waiter.close()


def _until_readable(io_queue: "Any", waiter: Waiter) -> "Generator[None]":
    yield io_queue.queue_read(waiter)


async def _wake_when_due(sleep_ms: "Callable[[int], Any]", waiter: Waiter) -> None:
    while left_ms := waiter.wake_if_due():
        await sleep_ms(min(left_ms + 1, _LONGEST_NAP_MS))
