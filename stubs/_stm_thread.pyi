"""The C half of tasks, for checking the shim."""

from collections.abc import Callable
from typing import Any

from stm import TVar

class Call:
    def __init__(
        self,
        fn: Callable[..., object],
        args: tuple[object, ...],
        kwargs: dict[str, object] = ...,
        /,
    ) -> None: ...
    def __call__(self) -> object: ...

class Job:
    def __init__(self, call: Call, failures: TVar[int], /) -> None: ...
    def join(self, timeout_ms: int | None = None) -> Any: ...
    def done(self) -> bool: ...
    def cancel(self) -> bool: ...
    def _start(self, stack_size: int, /) -> None:
        """Runs it on a thread of its own."""
    def _run(self) -> None:
        """Runs it on this thread."""
    def _wait(self, timeout_ms: int | None, /) -> None:
        """A body that retries until it is done."""
    def _listen(self, change: int, /) -> None:
        """Counts a joiner in or out. A failure is printed only when there is none."""
