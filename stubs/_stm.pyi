"""The C module, for checking the shim. What it makes public is declared in stm/__init__.pyi."""

from collections.abc import Callable

from stm import STRATEGY as STRATEGY
from stm import Array as Array
from stm import Cancelled as Cancelled
from stm import Closed as Closed
from stm import Dict as Dict
from stm import List as List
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
from stm import shake as shake
from stm import shared as shared
from stm import snapshot as snapshot
from stm import wait_until as wait_until

class Waiter:
    def __call__(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> object: ...
    def wake_if_due(self) -> int | None: ...
    def may_go(self) -> bool: ...
    def close(self) -> None: ...

def counters(reset: bool, /) -> tuple[int, int, int, int]: ...
