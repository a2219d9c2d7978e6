"""Puts a UF2 on a board, whether it is in BOOTSEL or running MicroPython. Its files stay."""

import contextlib
import getpass
import os
import string
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeVar

from picostm import uf2
from picostm.board import losses, ports
from picostm.board.device import Device, MissingStm, require_stm
from picostm.board.script import Script
from picostm.boards import BOARDS, Board, board_for
from picostm.errors import PicostmError

_Found = TypeVar("_Found")
_APPEAR_SECONDS = 30.0
_BOOT_DRIVE_IDS = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}
_UF2_BLOCK_BYTES = 512
_DESCRIBE = """
import os, rp2
storage = rp2.Flash()
print(os.uname().machine, storage.ioctl(4, 0) * storage.ioctl(5, 0), sep="|")
"""


def mount_points() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]]
    if sys.platform == "darwin":
        return list(Path("/Volumes").glob("*"))
    return parse_mounts(Path("/proc/mounts").read_text())


def parse_mounts(table: str) -> list[Path]:
    rows = [line.split() for line in table.splitlines()]
    # WSL shows Windows drives as drvfs or 9p.
    kinds = ("vfat", "msdos", "fuseblk", "drvfs", "9p")
    return [Path(row[1].replace("\\040", " ")) for row in rows if row[2] in kinds]


def boot_drive_chip(drive: Path) -> str | None:
    with contextlib.suppress(OSError):
        for line in (drive / "INFO_UF2.TXT").read_text(errors="replace").splitlines():
            if line.startswith("Board-ID:"):
                return _BOOT_DRIVE_IDS.get(line.partition(":")[2].strip())
    return None


@dataclass(frozen=True)
class Surroundings:
    """How to see what is plugged in."""

    drives: Callable[[], list[Path]] = mount_points
    ports: Callable[[], list[str]] = ports.pico_ports
    patience: float = _APPEAR_SECONDS


def flash(
    image: Path | Callable[[Board], Path],
    board: Board | None = None,
    port: str | None = None,
    drive: Path | None = None,
    around: Surroundings | None = None,
    command: str = "picostm flash",
) -> str:
    """Flashes an image, or the one made for the board that is found. Returns what it then runs.

    `command` is what the user typed, for advice to repeat.
    """
    around = around or Surroundings()
    drives_before, ports_before = _boot_drives(around), around.ports()
    if port is None and drive is None:
        port, drive = _the_only_board(ports_before, drives_before)
    if port is not None:
        port = ports.resolve(port)
        if drive and boot_drive_chip(drive):
            raise PicostmError(
                f"{drive} is the boot drive of another board than the one on {port}. Give only "
                "one of --port and --drive."
            )
        with Device(port) as device:
            found = _identify(device, board, image if isinstance(image, Path) else None)
            image = _checked(image if isinstance(image, Path) else image(found), found)
            _agree_to(losses.describe(losses.Holdings.of(device), uf2.read(image), command))
            _enter_bootloader(device)
        drive = drive or _wait_for_drive(around, drives_before, found)
        _wait(
            lambda: boot_drive_chip(drive),
            around,
            f"{drive} did not become the boot drive. Mount it, and {_again(found)}",
        )
        # Its port has gone, by whatever name it was given, and may come back by the same.
        ports_before = around.ports()
    else:
        assert drive is not None
        found = _board_in_bootsel(drive, board, image if isinstance(image, Path) else None)
        image = _checked(image if isinstance(image, Path) else image(found), found)
        if lacking := losses.lacking_drivers(uf2.read(image)):
            print(
                f"Unlike stock MicroPython, this image lacks {', '.join(lacking)}. For one that "
                f"has them, run: PICOSTM_SOURCES=git {command}",
                file=sys.stderr,
            )
    binary = uf2.read(image).binary
    ports_before += ports.ports_of(binary)
    _copy(image, drive, around, found)
    new_port = _wait(
        lambda: min({*around.ports(), *ports.ports_of(binary)} - {*ports_before}, default=None),
        around,
        "the image was written, but no serial port came. Unplug the board and plug it in again",
    )
    return f"{_check_stm(new_port, around)} on {new_port}"


def _boot_drives(around: Surroundings) -> list[Path]:
    return [drive for drive in around.drives() if boot_drive_chip(drive)]


def _the_only_board(found_ports: list[str], drives: list[Path]) -> tuple[str | None, Path | None]:
    choices = [f"--port {port}" for port in found_ports] + [f"--drive {path}" for path in drives]
    if not choices:
        raise PicostmError(
            "no Pico found. Hold BOOTSEL while you plug it in, with a cable that carries data. "
            "If its drive is not mounted by itself, mount it and name it with --drive."
        )
    if len(choices) > 1:
        raise PicostmError(f"there are several Picos; choose one with: {' or '.join(choices)}")
    return (found_ports[0], None) if found_ports else (None, drives[0])


def _identify(device: Device, named: Board | None, image: Path | None) -> Board:
    """Another maker's board may have a Pico's chip and flash, but not its pins or its drivers."""
    machine, _, size = device.check(Script(_DESCRIBE), 20).strip().rpartition("|")
    title, _, chip = machine.partition(" with ")
    known = next((board for board in BOARDS.values() if board.title == title), None)
    if known and named not in (None, known):
        raise PicostmError(f"the board on {device.port} is a {known.name}; drop --board")
    board = known or named
    if board and board.chip not in chip:
        raise PicostmError(f"{board.name} has an {board.chip}, but this board an {chip}")
    if board and board.file_system_bytes == int(size):
        return board
    if image and not named:
        own = uf2.read(image)
        if own.file_system_offset and own.file_system_bytes == int(size):
            return Board(title, chip[:6], own.file_system_offset + int(size), int(size))
    advice = "Build for it with USER_C_MODULES, as docs/building.md says, and flash that file."
    if board or image:
        raise PicostmError(f"{machine} keeps its files where this image would lose them. {advice}")
    raise PicostmError(
        f"this is a {title}, which we have no firmware for. {advice} To give it a Pico's "
        "firmware regardless, without its own pin names and drivers, add --board."
    )


def _agree_to(loss: str) -> None:
    """Where nobody can be asked, saying so is all."""
    if not loss:
        return
    print(loss, file=sys.stderr)
    if sys.stdin.isatty() and not _says_yes("Flash it anyway?"):
        raise PicostmError("nothing was written")


def _says_yes(question: str) -> bool:
    try:
        return input(f"{question} [y/N] ").strip().lower().startswith("y")
    except EOFError:
        raise PicostmError("nothing was written") from None


def _board_in_bootsel(drive: Path, named: Board | None, image: Path | None) -> Board:
    chip = boot_drive_chip(drive)
    if chip is None:
        raise PicostmError(f"{drive} is not a Pico's boot drive: it should hold INFO_UF2.TXT")
    if named and named.chip != chip:
        raise PicostmError(f"{named.name} has an {named.chip}, but this board an {chip}")
    if named:
        return named
    plain, wireless = (board for board in BOARDS.values() if board.chip == chip)
    likely = plain
    if image:
        own = uf2.read(image)
        offset, size = own.file_system_offset, own.file_system_bytes
        likely = board_for(chip, offset)
        if own.chip != chip:
            return likely  # to be refused without a question
        if offset and size and (offset, size) != _layout(likely):
            _agree_to(
                f"{image} is for another maker's board, with {(offset + size) >> 20} MB of flash. "
                "BOOTSEL does not tell which board this is. Any other may lose its files."
            )
            return Board("board that it is for", chip, offset + size, size)
    # In BOOTSEL the two look alike, and each keeps its files in a different place.
    if sys.stdin.isatty():
        return wireless if _says_yes("Is it a W, with the metal-cased Wi-Fi chip?") else plain
    other = plain if likely == wireless else wireless
    print(
        f"Taking it for a {likely.name}. A {other.name} would lose its files: for one, use "
        f"--board {other.name}",
        file=sys.stderr,
    )
    return likely


def _layout(board: Board) -> tuple[int, int]:
    return board.file_system_offset, board.file_system_bytes


def _again(board: Board) -> str:
    """In BOOTSEL, the board will no longer say what it is."""
    named = f" with --board {board.name}" if board.name in BOARDS else ""
    return f"run this again{named}, leaving out any --port"


def _checked(path: Path, board: Board) -> Path:
    image = uf2.read(path)
    advice = f"Make the right one with: picostm build --board {board.name}"
    if image.chip != board.chip:
        raise PicostmError(
            f"{path} is for the {image.chip}, but the board has an {board.chip}. {advice}"
        )
    offset = board.file_system_offset
    if image.end > offset or image.file_system_offset not in (None, offset):
        raise PicostmError(f"{path} would lose the files on a {board.name}. {advice}")
    return path


def _enter_bootloader(device: Device) -> None:
    # The port may vanish before the device has acknowledged the script.
    with contextlib.suppress(PicostmError):
        device.start(Script("import machine\nmachine.bootloader()"))


def _wait_for_drive(around: Surroundings, known: list[Path], board: Board) -> Path:
    (label,) = (label for label, its_chip in _BOOT_DRIVE_IDS.items() if its_chip == board.chip)
    return _wait(
        lambda: next((drive for drive in _boot_drives(around) if drive not in known), None),
        around,
        "the board is now in BOOTSEL, but its drive is not mounted. Mount it, for example with "
        f"`udisksctl mount -b /dev/disk/by-label/{label}`, and {_again(board)}",
    )


def _copy(image: Path, drive: Path, around: Surroundings, board: Board) -> None:
    data = image.read_bytes()
    try:
        file = (drive / "firmware.uf2").open("wb")
    except OSError as error:
        raise PicostmError(
            f"cannot write to {drive}: {error.strerror}. Mount it for {getpass.getuser()}, "
            f"and {_again(board)}"
        ) from None
    at_last_block = False
    try:
        with file:
            _write_through(file, data[:-_UF2_BLOCK_BYTES])
            at_last_block = True
            _write_through(file, data[-_UF2_BLOCK_BYTES:])
    except OSError as error:
        complaint = (
            f"writing to {drive} failed: {error.strerror}. The board has no whole firmware now, "
            f"but keeps its files. Hold BOOTSEL while you plug it in again, and {_again(board)}"
        )
        if not at_last_block:
            raise PicostmError(complaint) from None
        # The board restarts at the last block, and may take the drive away before we close it.
        _wait(lambda: not boot_drive_chip(drive), around, complaint)


def _write_through(file: BinaryIO, data: bytes) -> None:
    file.write(data)
    file.flush()
    os.fsync(file.fileno())


def _check_stm(port: str, around: Surroundings) -> str:
    def usable() -> bool:
        # The system sets a new port's permissions a moment after it appears.
        with contextlib.suppress(PicostmError):
            ports.check_usable(port)
            return True
        return False

    with contextlib.suppress(PicostmError):
        _wait(usable, around, "")
    with Device(port) as device:
        try:
            return require_stm(device)
        except MissingStm:
            raise PicostmError(
                f"the image was written and runs on {port}, but it has no stm module"
            ) from None


def _wait(look: Callable[[], _Found | None], around: Surroundings, complaint: str) -> _Found:
    deadline = time.monotonic() + around.patience
    while not (found := look()):
        if time.monotonic() > deadline:
            raise PicostmError(complaint)
        time.sleep(0.1)
    return found
