"""Gives a script its project's files on a device, and gets back what it wrote."""

import abc
import ast
import contextlib
import functools
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import mpy_cross

from picostm import project
from picostm.board.device import Device
from picostm.board.script import UNMOUNT_MODULES, Script
from picostm.emulator import Emulator
from picostm.emulator.storage import BLOCK_BYTES
from picostm.errors import PicostmError
from picostm.paths import ONBOARD

Files = dict[str, bytes]
Folders = dict[str, Path]

# A board would run these by itself at each reset, so they are only ever imported, from RAM.
_SELF_STARTING = ("boot.py", "main.py")
_SPARE_BLOCKS = 32
_LARGEST_INLINE_FILE = 200
_BOARD_RAM = project.Room(
    "RAM that a board gives to files", 40 * 1024, lambda size: 64 + (size or 0)
)
_FILE_WORDS = (
    *("open", "listdir", "ilistdir", "stat", "chdir"),
    *("remove", "unlink", "rename", "rmdir", "mkdir"),
)
# A board reports its files in hex with these for digits, which a timer's printing will not have.
_DIGITS = bytes([*range(0x0E, 0x1B), *range(0x1C, 0x1F)])
_IF_LAID = "'_overlay' in __import__('sys').modules and __import__('_overlay')"


class Workspace(abc.ABC):
    """The files of one run or one test. The user's folder and a board's flash never change."""

    def __init__(self, device: Device, warn: Callable[[str], None]) -> None:
        self._device, self._warn = device, warn
        #: The project's files that the device has had.
        self.given: Files = {}

    @staticmethod
    def on(device: Device, warn: Callable[[str], None]) -> "Workspace":
        return _InFlash(device, device.emulator, warn) if device.emulator else _InRam(device, warn)

    @abc.abstractmethod
    def prepare(self, script: Script, folder: Path, beneath: Folders, extra: Files) -> Script:
        """Returns the script to run. What earlier scripts wrote stays, unless `extra` has it."""

    @abc.abstractmethod
    def written(self) -> Files:
        """The files that scripts have made or changed."""


class _InFlash(Workspace):
    """The emulated board has the project in its own file system."""

    def __init__(self, device: Device, emulator: Emulator, warn: Callable[[str], None]) -> None:
        super().__init__(device, warn)
        self._emulator = emulator
        self._is_filled = False

    def prepare(self, script: Script, folder: Path, beneath: Folders, extra: Files) -> Script:
        modules = {key: text for key, text in script.modules.items() if key not in _SELF_STARTING}
        size = self._emulator.board.file_system_bytes - _SPARE_BLOCKS * BLOCK_BYTES
        size -= sum(_flash_cost(len(text)) for text in modules.values())
        room = project.Room("the board's flash", size, _flash_cost)
        files = modules | project.gather(
            script, folder, beneath, room, lambda key: key not in _SELF_STARTING, self._warn
        )
        self._device.reset()
        kept = self._emulator.read_files() if self._is_filled else {}
        new = {key: files[key] for key in files if files[key] != self.given.get(key)}
        in_flash = kept | new | extra
        self._emulator.replace_files(in_flash)
        self.given |= files
        self._is_filled = True
        in_ram = script.modules.keys() - modules.keys() - in_flash.keys()
        return replace(
            script,
            modules={key: script.modules[key] for key in sorted(in_ram)},
            installed=b"\n".join(in_flash.get(key, b"") for key in (*modules, *_SELF_STARTING)),
        )

    def written(self) -> Files:
        if not self._is_filled:
            return {}
        # A soft reset saves the files that are still open.
        with contextlib.suppress(PicostmError):
            self._device.reset()
        files = self._emulator.read_files().items()
        return {key: data for key, data in files if self.given.get(key) != data and key[-1] != "/"}


def _flash_cost(size: int | None) -> int:
    if size is None:
        return 2 * BLOCK_BYTES
    return 1024 if size <= _LARGEST_INLINE_FILE else (1 + size // (BLOCK_BYTES - 16)) * BLOCK_BYTES


class _InRam(Workspace):
    """A board sees the project laid over its own files, until the device is closed."""

    def __init__(self, device: Device, warn: Callable[[str], None]) -> None:
        super().__init__(device, warn)
        self._written: Files = {}
        self._removed: set[str] = set()
        self._is_laid = False

    def prepare(self, script: Script, folder: Path, beneath: Folders, extra: Files) -> Script:
        self._collect()
        self._written |= extra
        uses_files = any(map(script.mentions, _FILE_WORDS))

        def is_data(key: str) -> bool:
            return uses_files and not key.endswith((".py", ".mpy"))

        data = project.gather(script, folder, beneath, _BOARD_RAM, is_data, self._warn)
        # A folder of nothing but modules that are not imported is left out with them.
        data = {key: data[key] for key in data if not any((folder / key).glob("*.py"))}
        self.given |= script.modules | data
        files = _without(script.modules | data, self._removed) | self._written
        self._is_laid = True
        self._device.parting = f"{_IF_LAID}.lift()"
        lay = f"_overlay.lay({files!r},{sorted(self._removed)!r})"
        return replace(
            script,
            modules={"_overlay.mpy": _compiled_overlay()},
            installed=b"\n".join(script.modules.values()),
            setup=f"import _overlay\n{UNMOUNT_MODULES}\n{lay}\n{script.setup}",
        )

    def written(self) -> Files:
        self._collect()
        return {key: data for key, data in self._written.items() if key[-1] != "/"}

    def _collect(self) -> None:
        if not self._is_laid:
            return
        self._is_laid = False
        report = self._device.ask(f"{_IF_LAID}.report({_DIGITS!r})").encode()
        digits = "".join(f"{_DIGITS.index(byte):x}" for byte in report if byte in _DIGITS)
        if not digits:
            self._warn("the board no longer has the files that the script wrote")
            return
        try:
            *pieces, removed = ast.literal_eval(bytes.fromhex(digits).decode())
        except (SyntaxError, ValueError):
            raise PicostmError(
                "the script's files did not come back whole from the board. Have it stop its "
                "timers and threads before it ends, or free some memory"
            ) from None
        self._removed.update(removed)
        self._written = _without(self._written, set(removed))
        for path, position, data in pieces:
            self._written[path] = self._written.get(path, b"")[:position] + data


def _without(files: Files, removed: set[str]) -> Files:
    prefixes = tuple(f"{path}/" for path in removed)
    return {key: data for key, data in files.items() if not f"/{key}/".startswith(prefixes)}


@functools.cache
def _compiled_overlay() -> bytes:
    mpy_cross.fix_perms()
    with tempfile.TemporaryDirectory() as folder:
        product = Path(folder, "overlay.mpy")
        # Its frames are ours, and tracebacks leave out those of this name.
        command = [mpy_cross.mpy_cross, "-s", "<stdin>", "-o", product, ONBOARD / "overlay.py"]
        subprocess.run(command, check=True)
        return product.read_bytes()
