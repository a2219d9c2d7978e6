"""Puts a UF2 on a board, whether it is in BOOTSEL or running MicroPython. Its files stay."""

import contextlib
import getpass
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeVar

from picostm import uf2
from picostm.board import losses, ports
from picostm.board.consent import agree_to
from picostm.board.device import Device, MissingStm, require_stm
from picostm.board.drives import BOOT_DRIVE_IDS, boot_drive_chip, mount_points
from picostm.board.drives import parse_mounts as parse_mounts  # released under this module's name
from picostm.board.identify import board_in_bootsel, checked_image, running_board
from picostm.board.script import Script
from picostm.boards import BOARDS, Board
from picostm.errors import PicostmError

_Found = TypeVar("_Found")
_APPEAR_SECONDS = 30.0
_UF2_BLOCK_BYTES = 512


@dataclass(frozen=True)
class Surroundings:
    """How to see what is plugged in."""

    drives: Callable[[], list[Path]] = mount_points
    ports: Callable[[], list[str]] = ports.pico_ports
    patience: float = _APPEAR_SECONDS


@dataclass(frozen=True)
class _Request:
    image: Path | Callable[[Board], Path]
    board: Board | None
    command: str

    @property
    def file(self) -> Path | None:
        return self.image if isinstance(self.image, Path) else None

    def image_for(self, found: Board) -> Path:
        path = self.image if isinstance(self.image, Path) else self.image(found)
        return checked_image(path, found)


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
    request = _Request(image, board, command)
    drives_before, ports_before = _boot_drives(around), around.ports()
    if port is None and drive is None:
        port, drive = _the_only_board(ports_before, drives_before)
    if port is not None:
        return _flash_running(request, ports.resolve(port), drive, around, drives_before)
    assert drive is not None
    return _flash_in_bootsel(request, drive, around, ports_before)


def _flash_running(
    request: _Request, port: str, drive: Path | None, around: Surroundings, other_drives: list[Path]
) -> str:
    if drive and boot_drive_chip(drive):
        raise PicostmError(
            f"{drive} is the boot drive of another board than the one on {port}. Give only "
            "one of --port and --drive."
        )
    with Device(port) as device:
        board = running_board(device, request.board, request.file)
        image = request.image_for(board)
        agree_to(losses.describe(losses.Holdings.of(device), uf2.read(image), request.command))
        _enter_bootloader(device)
    drive = drive or _wait_for_drive(around, other_drives, board)
    _wait(
        lambda: boot_drive_chip(drive),
        around,
        f"{drive} did not become the boot drive. Mount it, and {_again(board)}",
    )
    # Its port has gone, by whatever name it was given, and may come back by the same.
    return _write_and_check(image, board, drive, around, other_ports=around.ports())


def _flash_in_bootsel(
    request: _Request, drive: Path, around: Surroundings, other_ports: list[str]
) -> str:
    board = board_in_bootsel(drive, request.board, request.file)
    image = request.image_for(board)
    if lacking := losses.lacking_drivers(uf2.read(image)):
        print(
            f"Unlike stock MicroPython, this image lacks {', '.join(lacking)}. For one that "
            f"has them, run: PICOSTM_SOURCES=git {request.command}",
            file=sys.stderr,
        )
    return _write_and_check(image, board, drive, around, other_ports)


def _write_and_check(
    image: Path, board: Board, drive: Path, around: Surroundings, other_ports: list[str]
) -> str:
    binary = uf2.read(image).binary
    known = {*other_ports, *ports.ports_of(binary)}
    _copy(image, drive, around, board)
    new_port = _wait(
        lambda: min({*around.ports(), *ports.ports_of(binary)} - known, default=None),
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


def _again(board: Board) -> str:
    """In BOOTSEL, the board will no longer say what it is."""
    named = f" with --board {board.name}" if board.name in BOARDS else ""
    return f"run this again{named}, leaving out any --port"


def _enter_bootloader(device: Device) -> None:
    # The port may vanish before the device has acknowledged the script.
    with contextlib.suppress(PicostmError):
        device.start(Script("import machine\nmachine.bootloader()"))


def _wait_for_drive(around: Surroundings, known: list[Path], board: Board) -> Path:
    (label,) = (label for label, its_chip in BOOT_DRIVE_IDS.items() if its_chip == board.chip)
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
