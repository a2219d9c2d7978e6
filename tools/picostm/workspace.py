"""Gives a script its project's files on a device, and gets back what it wrote."""

import abc
import ast
import functools
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import mpy_cross

from picostm import project
from picostm.device import Device
from picostm.emulator import Emulator
from picostm.emulator.storage import BLOCK_BYTES
from picostm.paths import ONBOARD
from picostm.script import UNMOUNT_MODULES, Script

Files = dict[str, bytes]

# A board would run these by itself at each reset, so they are only ever imported, from RAM.
_SELF_STARTING = ("boot.py", "main.py")
_SPARE_BLOCKS = 32
_LARGEST_INLINE_FILE = 200
_BOARD_RAM = project.Room(
    "RAM that a board gives to files", 40 * 1024, lambda size: 64 + (size or 0)
)
_FILE_WORDS = ("open", "listdir", "ilistdir", "stat", "chdir")
_WRITTEN_MARK = "picostm-written:"


class Workspace(abc.ABC):
    """The files of one run or one test. The user's folder and a board's flash never change."""

    def __init__(self, device: Device, warn: Callable[[str], None]) -> None:
        self._device, self._warn = device, warn

    @staticmethod
    def on(device: Device, warn: Callable[[str], None]) -> "Workspace":
        return _InFlash(device, device.emulator, warn) if device.emulator else _InRam(device, warn)

    @abc.abstractmethod
    def prepare(self, script: Script, folder: Path, libraries: list[Path], extra: Files) -> Script:
        """Returns the script to run. What earlier scripts wrote stays, unless `extra` has it."""

    @abc.abstractmethod
    def written(self) -> Files:
        """The files that scripts have made or changed."""


class _InFlash(Workspace):
    """The emulated board has the project in its own file system."""

    def __init__(self, device: Device, emulator: Emulator, warn: Callable[[str], None]) -> None:
        super().__init__(device, warn)
        self._emulator = emulator
        self._given: Files | None = None

    def prepare(self, script: Script, folder: Path, libraries: list[Path], extra: Files) -> Script:
        modules = {key: text for key, text in script.modules.items() if key not in _SELF_STARTING}
        size = self._emulator.board.file_system_bytes - _SPARE_BLOCKS * BLOCK_BYTES
        size -= sum(_flash_cost(len(text)) for text in modules.values())
        room = project.Room("the board's flash", size, _flash_cost)
        files = modules | project.gather(
            script, folder, libraries, room, lambda key: key not in _SELF_STARTING, self._warn
        )
        self._device.reset()
        kept = {} if self._given is None else self._emulator.read_files()
        new = {key: files[key] for key in files if files[key] != (self._given or {}).get(key)}
        self._emulator.replace_files(kept | new | extra)
        self._given = (self._given or {}) | files
        return replace(
            script,
            modules={key: text for key, text in script.modules.items() if key not in modules},
            installed=b"\n".join(modules.values()),
        )

    def written(self) -> Files:
        if self._given is None:
            return {}
        files = self._emulator.read_files().items()
        given = self._given
        return {key: data for key, data in files if given.get(key) != data and key[-1] != "/"}


def _flash_cost(size: int | None) -> int:
    if size is None:
        return 2 * BLOCK_BYTES
    return 1024 if size <= _LARGEST_INLINE_FILE else (1 + size // (BLOCK_BYTES - 16)) * BLOCK_BYTES


class _InRam(Workspace):
    """A board sees the project laid over its own files, until its next soft reset."""

    def __init__(self, device: Device, warn: Callable[[str], None]) -> None:
        super().__init__(device, warn)
        self._written: Files = {}
        self._is_laid = False

    def prepare(self, script: Script, folder: Path, libraries: list[Path], extra: Files) -> Script:
        self._written = self.written() | extra
        uses_files = any(map(script.mentions, _FILE_WORDS))

        def is_data(key: str) -> bool:
            return uses_files and not key.endswith((".py", ".mpy"))

        data = project.gather(script, folder, libraries, _BOARD_RAM, is_data, self._warn)
        # A folder of nothing but modules that are not imported is left out with them.
        data = {key: data[key] for key in data if not any((folder / key).glob("*.py"))}
        files = script.modules | data | self._written
        self._is_laid = True
        return replace(
            script,
            modules={"_overlay.mpy": _compiled_overlay()},
            installed=b"\n".join(script.modules.values()),
            setup=f"import _overlay\n{UNMOUNT_MODULES}\n_overlay.lay({files!r})\n{script.setup}",
        )

    def written(self) -> Files:
        if self._is_laid:
            self._is_laid = False
            report = self._device.ask(f"__import__('_overlay').report({_WRITTEN_MARK!r})")
            for line in report.splitlines():
                _, marked, entry = line.partition(_WRITTEN_MARK)
                if marked:
                    path, position, data = ast.literal_eval(entry)
                    self._written[path] = self._written.get(path, b"")[:position] + data
        return self._written


@functools.cache
def _compiled_overlay() -> bytes:
    mpy_cross.fix_perms()
    with tempfile.TemporaryDirectory() as folder:
        product = Path(folder, "overlay.mpy")
        # Its frames are ours, and tracebacks leave out those of this name.
        command = [mpy_cross.mpy_cross, "-s", "<stdin>", "-o", product, ONBOARD / "overlay.py"]
        subprocess.run(command, check=True)
        return product.read_bytes()
