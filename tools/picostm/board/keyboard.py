"""Lines for a script's `input()` and `sys.stdin`, from this process's own input or from a text."""

import os
import threading

#: The device prints this to ask for a line, and takes that line for the end of the input.
ASKS = "\x05"
END_OF_INPUT = b"\0\n"
_STDIN = 0


class Keyboard:
    """Reads nothing until a script asks. It keeps its lines, so that each seed gets the same."""

    def __init__(self, text: str | None = None) -> None:
        self._lines: list[bytes] = []
        self._partial = b""
        self._reader: threading.Thread | None = None
        self._ended = False
        if text is not None:
            self._add(text.encode())
            self._add(b"")

    def line(self, number: int) -> bytes | None:
        """None if it has not been typed yet, and END_OF_INPUT if it never will be."""
        ended = self._ended
        if number < len(self._lines):
            return self._lines[number]
        if ended:
            return END_OF_INPUT
        if not (self._reader and self._reader.is_alive()):
            self._reader = threading.Thread(target=self._read, daemon=True)
            self._reader.start()
        return None

    def _read(self) -> None:
        try:
            self._add(os.read(_STDIN, 65536))
        except OSError:
            self._add(b"")

    def _add(self, data: bytes) -> None:
        # A Ctrl-D that the script left unread would make the REPL run the text before it.
        *whole, self._partial = (self._partial + data.translate(None, b"\r\x04")).split(b"\n")
        if not data and self._partial:
            whole.append(self._partial)
        self._lines += [line + b"\n" for line in whole]
        self._ended = not data


class Typist:
    """Gives one run of a script its lines: each when `input()` asks, or all as they come."""

    def __init__(self, keyboard: Keyboard, reads_stdin: bool) -> None:
        self._keyboard, self._reads_stdin = keyboard, reads_stdin
        self._asked = self._sent = 0
        #: Whether the script may be waiting for a line that is yet to be typed.
        self.waiting = False

    def hear(self, output: str) -> str:
        """Returns the script's output without its requests."""
        self._asked += output.count(ASKS)
        return output.replace(ASKS, "")

    def keys(self) -> bytes:
        keys = b""
        self.waiting = False
        while (asked := self._sent < self._asked) or self._reads_stdin:
            line = self._keyboard.line(self._sent)
            self.waiting = line is None
            if line is None or (line == END_OF_INPUT and not asked):
                break
            keys += line
            self._sent += 1
        return keys
