"""What the `pico` fixture gives a test."""

from dataclasses import replace
from pathlib import Path

import pytest

from picostm.board.device import Device
from picostm.board.keyboard import Keyboard
from picostm.board.script import LIBRARY, Script, imported_modules, read_source
from picostm.errors import BoardReset, PicostmError
from picostm.project.run import as_users
from picostm.project.workspace import Files, Workspace
from picostm.world import MARK_THE_START, World


class Pico:
    def __init__(self, device: Device, project: Path | None = None, shake: bool = False) -> None:
        self.device = device
        #: The folder whose files and lib/ the code under test sees.
        self.project = project or Path.cwd()
        self._shake = shake
        self._is_used = False
        self.forget()

    @property
    def world(self) -> World:
        """Plays what is outside the emulated board. With a real one, the test is skipped."""
        if self._world is None:
            pytest.skip("this test plays the outside world, so it needs the emulator")
        return self._world

    def run(
        self, script: str | Path, timeout: float = 120, *, input: str = "", resets: bool = False
    ) -> str:
        """Runs source code or a file, and returns what it printed. `input` is what it can read.

        The device is soft-reset first. An exception, a fault or a hang fails the test. So does a
        reset of the board, unless `resets` says that the script must end with one.
        """
        output: list[str] = []
        failure = "the script ended, but did not reset the board" if resets else ""
        try:
            packed = self._prepare(script)
            result = self.device.run(packed, timeout, output.append, Keyboard(input))
            if result.exit_code:
                failure = f"{packed.name} failed on the device:\n{result.output}{result.error}"
        except PicostmError as error:
            expected = resets and isinstance(error, BoardReset)
            failure = "" if expected else f"{error}\n{''.join(output)}"
        if self._world:
            self._world.raise_failure()
        if failure:
            pytest.fail("\n".join([failure.rstrip(), *self._notes]), pytrace=False)
        return "".join(output)

    def write_file(self, path: str, contents: str | bytes) -> None:
        """Gives the next script a file, in place of the project's own if there is one."""
        data = contents.encode() if isinstance(contents, str) else contents
        self._extra[path.lstrip("/")] = data

    def written_files(self) -> Files:
        """The contents, by path, of the files that this test has made or changed."""
        return self._workspace.written() | self._extra

    def forget(self) -> None:
        """The next script gets fresh files, and on the emulator a fresh board."""
        emulator = self.device.emulator
        self._notes: list[str] = []
        self._extra: Files = {}
        self._workspace = Workspace.on(self.device, self._notes.append)
        self._world = World(emulator) if emulator else None
        self._needs_restart = self._is_used

    def _prepare(self, script: str | Path) -> Script:
        emulator = self.device.emulator
        if emulator and emulator.stop_reason:
            emulator.power_cycle()
        elif emulator and self._needs_restart:
            emulator.restart_empty()
        self._is_used, self._needs_restart = True, False
        if isinstance(script, Path) or (script.endswith(".py") and "\n" not in script):
            path = Path(script)
            path = (
                path if path.exists() or not (self.project / path).exists() else self.project / path
            )
            source, name, folder = read_source(path), path.name, path.parent
        else:
            source, name, folder = script, "<script>", self.project
        modules = imported_modules(source, [folder, self.project])
        packed = as_users(Script(source, name, modules), self._shake)
        beneath = {}
        if folder.resolve() != self.project.resolve():
            beneath = {f"{LIBRARY}/": self.project / LIBRARY}
        if self.project.resolve() in folder.resolve().parents:
            beneath[""] = self.project
        self._notes.clear()
        packed = self._workspace.prepare(packed, folder, beneath, self._extra)
        self._extra = {}
        if self._world:
            self._world.plug_in()
        return replace(packed, before=MARK_THE_START) if self._world else packed
