"""Talks to a plain Pico SDK program, which has no REPL."""

from picostm.emulator import Emulator
from picostm.errors import PicostmError

_SILENCE_SECONDS = 120


def converse(emulator: Emulator, keys: bytes, last_line: str = "done") -> str:
    """Types some keys, and returns what the program prints up to its last line."""
    emulator.claim()
    emulator.write(keys)
    lines: list[str] = []
    partial = b""
    while data := emulator.read(_SILENCE_SECONDS):
        *whole, partial = (partial + data).split(b"\n")
        lines += [line.decode().strip() for line in whole]
        if last_line in lines:
            return "\n".join(lines[: lines.index(last_line)])
    raise PicostmError("hang: the program fell silent after:\n" + "\n".join(lines))
