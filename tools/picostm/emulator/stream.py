"""The emulated board's serial output, in order with the events that interrupt it."""

import threading
from collections import deque

from picostm.errors import PicostmError

_BACKLOG_CHUNKS = 100_000
_GAP = b"\r\n[picostm: output was dropped here, because nothing read it in time]\r\n"


class Stream:
    def __init__(self) -> None:
        self._items: deque[bytes | PicostmError] = deque(maxlen=_BACKLOG_CHUNKS)
        self._end: str | None = None
        self._changed = threading.Condition()

    def put(self, item: bytes | PicostmError) -> None:
        with self._changed:
            is_full = len(self._items) == self._items.maxlen
            self._items.append(item)
            if is_full:
                self._items[0] = _GAP
            self._changed.notify_all()

    def end(self, reason: str) -> None:
        with self._changed:
            self._end = reason
            self._changed.notify_all()

    def read(self, seconds: float | None) -> bytes:
        """Returns nothing if nothing came in time. Raises an event when its turn comes."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._end, seconds)
            if not self._items and self._end:
                raise PicostmError(self._end)
            item = self._items.popleft() if self._items else b""
        if isinstance(item, PicostmError):
            raise item
        return item
