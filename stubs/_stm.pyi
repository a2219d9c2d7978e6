"""The C module, for checking the shim. What it makes public is declared in stm/__init__.pyi."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from stm import STRATEGY as STRATEGY
from stm import Array as Array
from stm import Cancelled as Cancelled
from stm import Closed as Closed
from stm import Queue as Queue
from stm import Record as Record
from stm import Timeout as Timeout
from stm import TransactionError as TransactionError
from stm import TVar as TVar
from stm import after_commit as after_commit
from stm import atomic as atomic
from stm import atomically as atomically
from stm import gc_pause as gc_pause
from stm import in_transaction as in_transaction
from stm import or_else as or_else
from stm import retry as retry

_T = TypeVar("_T")
_P = ParamSpec("_P")

class Waiter:
    @property
    def timeout_ms(self) -> int | None: ...
    def __call__(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> object: ...

def copy(thing: object, /) -> object: ...
def counters(reset: bool, /) -> tuple[int, int, int, int]: ...
def has_free_core() -> bool: ...
def reserve_globals(globals: object, /) -> None: ...
def thread_is_ending() -> None: ...
def with_caller_globals(fn: Callable[Concatenate[Any, _P], _T], /) -> Callable[_P, _T]: ...
