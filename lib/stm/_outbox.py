import sys
from _thread import get_ident

from _stm_thread import Call
from micropython import const

import stm

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable


class Outbox:
    def __init__(self, maxsize: int = 16) -> None:
        self._calls: stm.Queue[Callable[[], object]] = stm.Queue(maxsize)
        # The thread that makes the calls. It takes that on in the transaction that posts.
        self._runner: stm.TVar[int | None] = stm.TVar(None)

    @stm.atomic
    def post(self, fn: "Callable[..., object]", *args: object) -> None:
        call, runner, me = Call(fn, *args), self._runner, get_ident()
        if runner.value is None:
            runner.value = me
            # Ctrl-C may have left calls behind. Taking the oldest makes room for this one.
            stm.after_commit(self._run, self._calls.try_get(_nothing), me)
            stm.after_commit(runner.compare_and_set, me, None)
        try:
            # The runner would wait for ever. It still retries, so that or_else() can go on.
            self._calls.put(call, 1 if runner.value == me else None)
        except stm.Timeout:
            raise stm.TransactionError(  # noqa: B904 (MicroPython warns of `from`)
                "the outbox is full, and can't empty while you wait: give it a larger maxsize"
            )

    def _run(self, oldest: "Callable[[], object]", me: int) -> None:
        # Ctrl-C lands only at jumps, and there is none between taking a call and making it.
        try:
            _make(oldest)
            while self._runner.value == me:
                _make(self._take())
        except KeyboardInterrupt:
            # Only what is here now, because the other core may never stop posting.
            for _ in range(len(self._calls)):
                if self._runner.value == me:
                    _make(self._take())
            raise

    @stm.atomic
    def _take(self) -> "Callable[[], object]":
        call = self._calls.try_get(_nothing)
        if call is _nothing:
            self._runner.value = None
        return call


def _nothing() -> None:
    pass


def _make(call: "Callable[[], object]") -> None:
    try:
        call()
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        print("Exception in a call posted to an outbox:")
        sys.print_exception(error)
