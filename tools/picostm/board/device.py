"""Runs scripts through MicroPython's raw REPL. A board and the emulator share this code.

mpremote speaks the protocol too, but cannot be imported without a terminal's modules.
"""

import codecs
import contextlib
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from picostm.board.keyboard import Keyboard, Typist
from picostm.board.script import CODE_MARK, END_MARK, EXIT_MARK, FAILED_MARK, Script
from picostm.emulator import Emulator
from picostm.errors import BoardReset, PicostmError

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D = b"\x01", b"\x02", b"\x03", b"\x04"
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_START_PASTE, _PASTE_STARTED, _MORE = b"\x05A\x01", b"R\x01", b"\x01"
_HANDSHAKE_SECONDS = 20
# The emulator shares the host with whatever else runs there.
_EMULATED_HANDSHAKE_SECONDS = 60
_RECOVER_SECONDS = 5
_POLL_SECONDS = 0.2
_TYPING_POLL_SECONDS = 0.02
_RESET_ATTEMPTS = 2
# The REPL ends a run with Ctrl-D, the traceback, Ctrl-D and its prompt. A script may print Ctrl-D
# too, so before a mark only the whole of that counts, and then only as a failure.
_UNMARKED_END = re.compile(rb"\x04[^\x04]*\x04>")
_MARK = re.compile(b"(%b|%b)" % (END_MARK, FAILED_MARK))
_UNDECIDED = re.compile(
    rb"(\x04[^\x04\x05]{0,2000}\x04?|\r|%b)\Z"
    % b"|".join(END_MARK[:length] for length in range(1, len(END_MARK)))
)
_CUT_SHORT = "the output was cut short by bytes that look like the REPL's end of a script\n"


class DeviceHung(PicostmError):
    """A script did not end. The device has been recovered, if that was possible."""


class MissingStm(PicostmError):
    """The device runs another firmware than ours."""


class Link(Protocol):
    @property
    def port(self) -> str: ...
    def read(self, seconds: float) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Result:
    output: str
    #: The traceback, or the message given to sys.exit(). Empty if there was neither.
    error: str
    exit_code: int

    @classmethod
    def parse(cls, output: str, error: str) -> "Result":
        # A handler or a thread may print more after the traceback.
        if code := re.search(rf"Exception: {CODE_MARK}(-?\d+)\n?", error):
            return cls(output, error[code.end() :], int(code[1]) % 256 or 1)
        _, exited, value = error.rstrip().partition(f"Exception: {EXIT_MARK}")
        if exited:
            return cls(output, f"{value}\n", 1)
        # The outermost frames are our own wrapper.
        error = "".join(line for line in error.splitlines(True) if '"<stdin>"' not in line)
        if "KeyboardInterrupt:" in map(str.rstrip, error.splitlines()):
            return cls(output, error, 130)
        return cls(output, error, int(bool(error) or "Unhandled exception in thread" in output))


class Device:
    """MicroPython at the other end of a port, or in an emulator, which it then owns."""

    def __init__(self, target: str | Emulator) -> None:
        self.emulator = target if isinstance(target, Emulator) else None
        self._link: Link
        if isinstance(target, Emulator):
            target.claim()
            self._link = target
        else:
            # pyserial needs a terminal's modules, and the emulator does not.
            from picostm.board.ports import SerialLink

            self._link = SerialLink(target)
        self._patience = _EMULATED_HANDSHAKE_SECONDS if self.emulator else _HANDSHAKE_SECONDS
        self._unread = b""
        self._typist: Typist | None = None
        self._mark = b""
        #: Code that `close` runs, to undo what was set up for the scripts.
        self.parting = ""

    @property
    def port(self) -> str:
        return self._link.port

    def __enter__(self) -> "Device":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with contextlib.closing(self._link), contextlib.suppress(PicostmError):
            if self.parting:
                self.interrupt()
                self.ask(self.parting, _RECOVER_SECONDS)
            self._link.write(b"\r" + _CTRL_B)

    def run(
        self,
        script: Script,
        timeout: float | None = None,
        on_output: Callable[[str], None] | None = None,
        keyboard: Keyboard | None = None,
    ) -> Result:
        """Soft-resets the device, runs a script and waits for it."""
        self.start(script, keyboard)
        return self.finish(timeout, on_output)

    def check(
        self, script: Script, timeout: float | None = None, keyboard: Keyboard | None = None
    ) -> str:
        """As `run`, but returns the output, and raises if the script failed."""
        result = self.run(script, timeout, keyboard=keyboard)
        if result.exit_code:
            raise PicostmError(
                f"{script.name} failed on the device:\n{result.output}{result.error}"
            )
        return result.output

    def reset(self) -> None:
        """Stops whatever is running and does a soft reset."""
        self._typist = None
        for _ in range(_RESET_ATTEMPTS):
            deadline = time.monotonic() + self._patience / _RESET_ATTEMPTS
            with contextlib.suppress(DeviceHung, BoardReset):
                self._discard_output(deadline)
                self._link.write(b"\r" + _CTRL_C + b"\r" + _CTRL_A)
                self._read_until(_RAW_PROMPT, deadline)
                self._link.write(_CTRL_D)
                self._read_until(b"soft reboot\r\n", deadline)
                self._read_until(_RAW_PROMPT, deadline)
                return
        where = "the emulated board" if self.emulator else self.port
        raise DeviceHung(
            f"no MicroPython prompt on {where}. Unplug the board and plug it in again; if it "
            "runs something else, hold BOOTSEL while you do, then run: picostm flash"
        )

    def start(self, script: Script, keyboard: Keyboard | None = None) -> None:
        """Soft-resets the device and sets a script going. Without a keyboard, input has ended."""
        self.reset()
        self._paste(script.as_repl_code())
        if script.mentions("input") or script.mentions("stdin"):
            self._typist = Typist(keyboard or Keyboard(""), script.mentions("stdin"))

    def ask(self, code: str, patience: float | None = None) -> str:
        """Runs some code with no reset first, to learn what a script left. Returns its output."""
        self._typist = None
        self._link.write(b"\r" + _CTRL_A)
        self._read_until(_RAW_PROMPT, time.monotonic() + (patience or self._patience))
        self._paste(f"{code}\n__import__('sys').stdout.write({END_MARK!r})".encode())
        return self.finish(patience or self._patience).output

    def interrupt(self) -> None:
        self._link.write(_CTRL_C)

    def wait_for(self, text: str, timeout: float) -> None:
        """Waits until the running script has printed some text."""
        deadline = time.monotonic() + timeout
        while text.encode() not in self._unread:
            if _CTRL_D in self._unread or time.monotonic() > deadline:
                raise PicostmError(f"the script did not print {text!r}, but {self._unread!r}")
            self._unread += self._link.read(_POLL_SECONDS)

    def finish(
        self, timeout: float | None = None, on_output: Callable[[str], None] | None = None
    ) -> Result:
        deadline = None if timeout is None else time.monotonic() + timeout
        output: list[str] = []

        def show(text: str) -> None:
            output.append(text)
            if on_output:
                on_output(text)

        try:
            traceback = self._read_run(deadline, show)
            result = Result.parse("".join(output), traceback)
        except PicostmError as error:
            self._typist = None
            where = "" if isinstance(error, BoardReset) else self._caveat() + self.stop(show)
            printed = "" if on_output else "".join(output)
            raise type(error)(f"{error}\n{printed}{where}".rstrip()) from None
        return replace(result, error=result.error + self._caveat()) if result.exit_code else result

    def stop(self, on_output: Callable[[str], None]) -> str:
        """Gets a prompt back. Returns the traceback of where Ctrl-C found the script, if it did."""
        with contextlib.suppress(PicostmError):
            self.interrupt()
            traceback = self._read_run(time.monotonic() + _RECOVER_SECONDS, on_output)
            return Result.parse("", traceback).error
        self.power_cycle()
        return ""

    def power_cycle(self) -> None:
        """Restarts an emulator. A board is left for the next reset to try."""
        if self.emulator:
            self.emulator.power_cycle()

    def _paste(self, code: bytes) -> None:
        """The device compiles as it reads, and says when it has room for more."""
        deadline = time.monotonic() + self._patience
        self._mark = b""
        self._link.write(_START_PASTE)
        self._read_until(_PASTE_STARTED, deadline)
        window = room = int.from_bytes(self._take(2, deadline), "little")
        while code:
            self._link.write(code[:room])
            code, room = code[room:], 0
            while code and not room:
                reply = self._take(1, time.monotonic() + self._patience)
                if reply == _CTRL_D:  # it has given up, and will say why
                    self._link.write(_CTRL_D)
                    return
                room = window if reply == _MORE else 0
        self._link.write(_CTRL_D)
        self._read_until(_CTRL_D, time.monotonic() + self._patience)

    def _read_run(self, deadline: float | None, on_output: Callable[[str], None]) -> str:
        """Passes on the output as it comes, and returns the traceback."""
        for text in self._read_part(self._take_output, deadline):
            on_output(text)
        self._typist = None
        traceback = "".join(self._read_part(self._take_to_ctrl_d, deadline))
        if self._mark != END_MARK:
            return traceback or _CUT_SHORT
        # What a handler or a thread prints just then is no traceback.
        if traceback:
            on_output(traceback)
        return ""

    def _take_output(self) -> tuple[bytes, bool]:
        """What is surely the script's output, and whether that is the last of it."""
        if self._mark:
            return self._take_to_ctrl_d()
        data, *marked = _MARK.split(self._unread, maxsplit=1)
        if marked:
            self._mark, self._unread = marked
            rest, ended = self._take_to_ctrl_d()
            return data + rest, ended
        if end := _UNMARKED_END.search(data):
            self._unread = data[end.start() + 1 :]
            return data[: end.start()], True
        undecided = _UNDECIDED.search(data)
        self._unread = undecided[0] if undecided else b""
        return data.removesuffix(self._unread), False

    def _take_to_ctrl_d(self) -> tuple[bytes, bool]:
        data, ended, self._unread = self._unread.partition(_CTRL_D)
        if not ended and data.endswith(b"\r"):
            data, self._unread = data[:-1], b"\r"
        return data, bool(ended)

    def _read_part(
        self, take: Callable[[], tuple[bytes, bool]], deadline: float | None
    ) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        while True:
            data, ended = take()
            # The device sends each newline as CR LF.
            text = decoder.decode(data.replace(b"\r\n", b"\n"), final=ended)
            if text := self._typist.hear(text) if self._typist else text:
                yield text
            if ended:
                return
            if self._typist and (keys := self._typist.keys()):
                self._link.write(keys)
            self._read_more(deadline)

    def _read_more(self, deadline: float | None) -> None:
        if deadline is not None and time.monotonic() > deadline:
            slowness = self.emulator.slowness() if self.emulator else ""
            raise DeviceHung(f"hang: the script did not finish in time{slowness}")
        typing = self._typist and self._typist.waiting
        data = self._link.read(_TYPING_POLL_SECONDS if typing else _POLL_SECONDS)
        if not data and not typing and self.emulator and self.emulator.idle():
            # Output that was on its way has come before the emulator's answer.
            data = self._link.read(0)
            if not data:
                raise DeviceHung("hang: both cores are asleep, and nothing can wake them")
        self._unread += data

    def _read_until(self, text: bytes, deadline: float) -> None:
        while text not in self._unread:
            self._unread = self._unread[-len(text) :]
            self._read_more(deadline)
        self._unread = self._unread.partition(text)[2]

    def _take(self, count: int, deadline: float) -> bytes:
        while len(self._unread) < count:
            self._read_more(deadline)
        taken, self._unread = self._unread[:count], self._unread[count:]
        return taken

    def _discard_output(self, deadline: float) -> None:
        self._unread = b""
        while time.monotonic() < deadline:
            with contextlib.suppress(BoardReset):
                if not self._link.read(0):
                    return

    def _caveat(self) -> str:
        with contextlib.suppress(PicostmError):
            return self.emulator.caveat() if self.emulator else ""
        return ""


def require_stm(device: Device) -> str:
    """Returns a description of the firmware, or says that it is not ours."""
    script = Script("import stm\nprint('stm', stm.__version__, stm.STRATEGY)")
    result = device.run(script, _HANDSHAKE_SECONDS)
    if result.exit_code:
        raise MissingStm(
            f"the board on {device.port} has no stm module. To give it our firmware, and keep "
            "its files, run: picostm flash (in a checkout: make flash)"
        )
    return result.output.strip()
