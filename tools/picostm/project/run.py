"""`picostm run`: a script on the emulator or a board, as if it ran in this terminal."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from picostm import uf2
from picostm.board.device import Device
from picostm.board.keyboard import Keyboard
from picostm.board.losses import STOCK_DRIVERS
from picostm.board.script import Script
from picostm.boards import DEFAULT_BOARD, DEFAULT_STRATEGY, board_named
from picostm.build import ready_firmware
from picostm.emulator import Emulator
from picostm.errors import PicostmError
from picostm.project.workspace import Workspace

INTERRUPTED = 130
_SHAKE = "import stm\nstm.shake(True)"
_IF_MISSING = {"stm": "Run: picostm flash"} | dict.fromkeys(
    STOCK_DRIVERS, "Put micropython-lib's in your lib/, or build with PICOSTM_SOURCES=git."
)


@dataclass(frozen=True)
class Job:
    script: Script
    #: The project's folder. Without one, the script uses the device's own files.
    folder: Path | None = None
    timeout: float | None = None
    #: Where to put the files that the script writes.
    save_to: Path | None = None
    keyboard: Keyboard = field(default_factory=Keyboard)


def as_users(script: Script, shake: bool) -> Script:
    """A script as `picostm run` and the fixture run it."""
    return replace(script, strict=True, setup=_SHAKE if shake else "")


def open_device(
    port: str | None, firmware: Path | None, seed: int, board: str | None = None
) -> Device:
    if port:
        # pyserial needs a terminal's modules, and the emulator does not.
        from picostm.board import ports

        return Device(ports.resolve(port))
    return Device(Emulator(chosen_firmware(firmware, board), seed))


def chosen_firmware(
    file: Path | None, board: str | None, strategy: str = DEFAULT_STRATEGY, out: Path | None = None
) -> Path:
    """A named file says by itself which chip it is for."""
    if file is None:
        return ready_firmware(board or DEFAULT_BOARD, strategy, out)
    if board and (chip := uf2.read(file).chip) != board_named(board).chip:
        raise PicostmError(f"{file} is for the {chip}, which a {board} lacks; leave out the board")
    return file


def run_script(job: Job, device: Device) -> int:
    workspace = Workspace.on(device, warn)
    script = workspace.prepare(job.script, job.folder, {}, {}) if job.folder else job.script
    device.start(script, job.keyboard)
    last_shown = "\n"

    def show(text: str) -> None:
        nonlocal last_shown
        last_shown = text
        _show(text)

    try:
        with _ctrl_c_goes_to(device):
            result = device.finish(job.timeout, show)
    except (PicostmError, KeyboardInterrupt) as error:
        if not last_shown.endswith("\n"):
            print(file=sys.stderr)
        if job.save_to and isinstance(error, KeyboardInterrupt):
            warn("stopping the script, to save its files")
            device.stop(_show)
        try:
            _save(workspace, job)
        except PicostmError as failure:
            warn(f"saved no files: {failure}")
        raise
    print(result.error, end="", file=sys.stderr)
    for module, advice in _IF_MISSING.items():
        if f"no module named '{module}'" in result.error:
            print(f"This firmware has no {module} module. {advice}", file=sys.stderr)
    _save(workspace, job)
    return result.exit_code


def try_seeds(job: Job, firmware: Path, seeds: range) -> int:
    for seed in seeds:
        print(f"--- seed {seed}", file=sys.stderr)
        try:
            with open_device(None, firmware, seed) as device:
                exit_code = run_script(job, device)
        except PicostmError as error:
            print(error, file=sys.stderr)
            exit_code = 1
        if exit_code and exit_code != INTERRUPTED:
            print(f"Seed {seed} fails. To see it again, add: --seed {seed}", file=sys.stderr)
        if exit_code:
            return exit_code
    print(f"All {len(seeds)} seeds passed.", file=sys.stderr)
    return 0


def warn(message: str) -> None:
    print(f"picostm: {message}", file=sys.stderr)


def _show(text: str) -> None:
    print(text, end="", flush=True)


def _save(workspace: Workspace, job: Job) -> None:
    folder = job.save_to
    if folder is None or job.folder is None:
        return
    for path, contents in workspace.written().items():
        # On Windows, a name on the board can have a drive or backslashes in it.
        if not (folder / path).resolve().is_relative_to(folder.resolve()):
            warn(f"did not save {path}: it would lie outside {folder}")
            continue
        target, own = folder / path, job.folder / path
        if path not in workspace.given and _is_same_file(target, own):
            while target.exists():
                target = target.with_name(f"{target.name}.new")
            warn(f"kept {own} as it is, because it was left out and the script did not see it")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(contents)
        warn(f"saved {target}")


def _is_same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


@contextlib.contextmanager
def _ctrl_c_goes_to(device: Device) -> Iterator[None]:
    """The first Ctrl-C is the script's to handle. A second one stops us."""

    def forward(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # This thread may be in the middle of a write to the device.
        threading.Thread(target=device.interrupt, daemon=True).start()

    before = signal.signal(signal.SIGINT, forward)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
