"""An emulated two-core Pico or Pico 2 that boots a UF2."""

import base64
import contextlib
import json
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from concurrent import futures
from pathlib import Path
from typing import Any

from picostm import uf2
from picostm.boards import board_for
from picostm.emulator import storage
from picostm.emulator.install import NODE, installed_emulator, rp2040_boot_rom
from picostm.emulator.stream import Stream
from picostm.emulator.terminal import Terminal
from picostm.errors import BoardReset, PicostmError
from picostm.symbols import Symbols, name_addresses

_ANSWER_SECONDS = 120
_STATE_SECONDS = 3
_EXIT_SECONDS = 10
_RESETS = {
    "watchdog": "the watchdog reset the board: the script did not feed it in time",
    "software": "the script reset the board, as machine.reset() and deepsleep do",
}

Message = dict[str, Any]


class Emulator:
    """Runs from construction until `close`, or until this process ends, however it ends.

    `seed` picks the interleaving; 0 runs both cores without pauses, for measurements.
    `flash` names a file that keeps the flash, and so the file system, between runs.
    """

    _terminal: Terminal | None
    _output: Stream
    #: What `port` gets while `read` has the real output: nothing.
    _unclaimed: Stream

    def __init__(
        self,
        firmware: Path,
        seed: int = 1,
        *,
        xip_cache: bool = False,
        flash: Path | None = None,
        uptime_ms: int = 0,
    ) -> None:
        if not 0 <= seed < 2**32:
            raise PicostmError(f"the seed is {seed}; choose one from 0 to {2**32 - 1}")
        image = uf2.read(firmware)
        self.board = board_for(image.chip, image.file_system_offset)
        if image.end > self.board.flash_bytes:
            raise PicostmError(f"{firmware} is too large for the flash of a {self.board.name}")
        self.firmware = firmware
        self.seed = seed
        #: Why it stopped by itself, once it has.
        self.stop_reason: str | None = None
        #: Told why, each time the board resets.
        self.on_reset: Callable[[str], None] = lambda _: None
        #: Answers for the things that are wired to the board.
        self.on_call: Callable[[Message], bytes] = lambda _: b""
        self._scratch = tempfile.TemporaryDirectory(prefix="picostm-")
        self._flash = flash or Path(self._scratch.name, "flash.bin")
        self._settings = {"seed": seed, "xipCache": xip_cache, "uptimeMs": uptime_ms}
        self._claimed = False
        self._sending = threading.Lock()
        storage.write_image(image, self.board, self._flash)
        self._power_on()

    def __enter__(self) -> "Emulator":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._power_off()
        self._scratch.cleanup()

    @property
    def port(self) -> str:
        """A serial port for other programs. It is made when first asked for."""
        if not self._terminal:
            output = self._unclaimed if self._claimed else self._output
            self._terminal = Terminal(output, self.write, self._claimed)
        return self._terminal.port

    def claim(self) -> None:
        """Keeps the serial port for `read` and `write`, which need no pty."""
        if self._terminal and not self._claimed:
            self._unclaimed, self._output = self._output, Stream()
        self._claimed = True

    def read(self, seconds: float) -> bytes:
        """Raises if the board has reset or stopped, once all that it printed first is read."""
        return self._output.read(seconds)

    def write(self, data: bytes) -> None:
        self._send({"do": "write", "data": base64.b64encode(data).decode()})

    def power_cycle(self) -> None:
        """Like pulling the cable: the flash stays, and `port` may change."""
        self._power_off()
        self._power_on()

    def restart_empty(self) -> None:
        """As `power_cycle`, but quicker, and the board's files are gone."""
        self.ask("restart", eraseFrom=self.board.file_system_offset)

    def wait(self, seconds: float | None = None) -> str | None:
        """Waits for it to stop by itself, and returns why it did."""
        self._listener.join(seconds)
        return self.stop_reason

    def idle(self) -> bool:
        """Whether both cores sleep with no timer set, so that only serial input can wake them."""
        return bool(self._state()["idle"])

    def caveat(self) -> str:
        """A line for a failure's message, if the board has used what is not modelled."""
        return "" if self.stop_reason else self._caveat(self._state()["lacking"])

    def slowness(self) -> str:
        """A line for a timeout's message, if the chip's time has fallen well behind the host's."""
        if (lagging_ms := self._state()["laggingMs"]) is None:
            return ""
        return (
            f"\nThe emulator is slower than a board, and has run only {lagging_ms / 1000:.2f} s of "
            "the script. Allow more time, or give a state machine that never waits a lower freq."
        )

    def take_profile(self) -> dict[int, int]:
        """Cycles by instruction address, since the last call, while the probe was profiling."""
        return dict(self.ask("profile"))

    def read_files(self) -> dict[str, bytes]:
        if not self.stop_reason:
            self.ask("save")
        return storage.read_files(self._flash, self.board)

    def replace_files(self, files: dict[str, bytes]) -> None:
        """Call this between two soft resets, when no file is open."""
        self.ask("save")
        storage.write_files(self._flash, self.board, files)
        self.ask("load")

    def ask(self, action: str, **details: object) -> Any:
        return _awaited(self._request(action, **details))

    def _state(self) -> Message:
        """It is not waited for long, so that a timeout ends a run whatever the emulator does."""
        try:
            return dict(self._request("state").result(_STATE_SECONDS))
        except futures.TimeoutError:
            return {"idle": False, "laggingMs": None, "lacking": []}

    def _request(self, action: str, **details: object) -> futures.Future[Any]:
        answer: futures.Future[Any] = futures.Future()
        self._answers.append(answer)
        if self.stop_reason:
            raise PicostmError(self.stop_reason)
        self._send({"do": action, **details})
        return answer

    def _send(self, message: Message) -> None:
        assert self._process.stdin
        # If it has gone, the listener will say why.
        with self._sending, contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(f"{json.dumps(message)}\n".encode())
            self._process.stdin.flush()

    def _power_on(self) -> None:
        elf = self.firmware.with_suffix(".elf")
        is_rp2040 = self.board.chip == "RP2040"
        symbols = {} if is_rp2040 or not elf.exists() else Symbols(elf).addresses
        settings = self._settings | {
            "chip": self.board.chip,
            "bootromPath": str(rp2040_boot_rom()) if is_rp2040 else "",
            "flashPath": str(self._flash),
            "softwareSpinlocks": symbols.get("_sw_spin_locks", 0),
        }
        self.stop_reason = None
        self._terminal = None
        self._output, self._unclaimed = Stream(), Stream()
        self._connected: futures.Future[Any] = futures.Future()
        self._answers: deque[futures.Future[Any]] = deque()
        self._process = subprocess.Popen(
            [NODE, installed_emulator() / "main.mjs", json.dumps(settings)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C at the terminal is for the script on the device.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        try:
            _awaited(self._connected)
        except BaseException:
            self._power_off()
            raise

    def _power_off(self) -> None:
        assert self._process.stdin
        try:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                self._process.stdin.close()
                self._process.wait(_EXIT_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()
        self._listener.join()
        if self._terminal:
            self._terminal.close()

    def _listen(self) -> None:
        reason = "its process ended"
        assert self._process.stdout
        try:
            with self._process.stdout as lines:
                # A line is cut short if the process is killed.
                for message in (json.loads(line) for line in lines if line.endswith(b"\n")):
                    if message["event"] == "stopped":
                        reason = self._explain(message) or reason
                    else:
                        self._take(message)
        finally:
            self.stop_reason = f"the emulated Pico stopped (seed {self.seed}): {reason}"
            for stream in (self._output, self._unclaimed):
                stream.end(self.stop_reason)
            for answer in (self._connected, *self._answers.copy()):
                if not answer.done():
                    answer.set_exception(PicostmError(self.stop_reason))

    def _take(self, message: Message) -> None:
        match message["event"]:
            case "output":
                self._output.put(base64.b64decode(message["data"]))
            case "answer":
                self._answers.popleft().set_result(message["value"])
            case "call":
                self._send({"do": "reply", "data": list(self.on_call(message))})
            case "reset":
                self._output.put(BoardReset(_RESETS[message["cause"]]))
                self.on_reset(_RESETS[message["cause"]])
            case "connected" if not self._connected.done():
                self._connected.set_result(None)

    def _explain(self, stopped: Message) -> str:
        if "bug" in stopped:
            return (
                f"the emulator itself failed, not the script. Please report this:\n{stopped['bug']}"
            )
        if "unmodelled" in stopped:
            reason = f"it does not model {stopped['unmodelled']}. Try this script on a board."
        elif "fault" in stopped:
            reason = f"{stopped['fault']}\n{self._caveat(stopped['lacking'])}".rstrip()
        else:
            return ""
        return name_addresses(reason, self.firmware.with_suffix(".elf"))

    def _caveat(self, lacking: list[str]) -> str:
        lacking = [*lacking, *["the wireless chip, which also has the LED"] * self.board.wireless]
        if not lacking:
            return ""
        return f"The script may be right: the emulator does not model {' or '.join(lacking)}.\n"


def _awaited(answer: futures.Future[Any]) -> Any:
    try:
        return answer.result(_ANSWER_SECONDS)
    except futures.TimeoutError:
        raise PicostmError("the emulator does not answer; run it again") from None
