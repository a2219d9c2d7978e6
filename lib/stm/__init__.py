"""Software transactional memory for two cores."""

import _stm
from _stm import (
    STRATEGY,
    Array,
    Cancelled,
    Closed,
    Dict,
    List,
    Queue,
    Record,
    Timeout,
    TransactionError,
    TVar,
    after_commit,
    atomic,
    atomically,
    gc_pause,
    in_transaction,
    or_else,
    retry,
    shake,
    shared,
    snapshot,
    wait_until,
)

from ._async import atomically_async
from ._task import spawn

__version__ = "0.1.0"


def stats(reset: bool = False) -> "dict[str, int]":
    return dict(zip(("commits", "aborts", "waits", "max_attempts"), _stm.counters(reset)))


_LOADED_ON_FIRST_USE = ("Outbox", "Worker")


def __getattr__(name: str) -> object:
    if name not in _LOADED_ON_FIRST_USE:
        raise AttributeError("stm has no " + name)
    return getattr(__import__("stm._" + name.lower(), None, None, (name,)), name)
