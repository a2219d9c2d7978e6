"""Tells which board is about to be flashed, and whether an image would keep its files."""

import sys
from pathlib import Path

from picostm import uf2
from picostm.board.consent import agree_to, says_yes
from picostm.board.device import Device
from picostm.board.drives import boot_drive_chip
from picostm.board.script import Script
from picostm.boards import BOARDS, Board, board_for
from picostm.errors import PicostmError

_DESCRIBE = """
import os, rp2
storage = rp2.Flash()
print(os.uname().machine, storage.ioctl(4, 0) * storage.ioctl(5, 0), sep="|")
"""


def running_board(device: Device, named: Board | None, image: Path | None) -> Board:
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


def board_in_bootsel(drive: Path, named: Board | None, image: Path | None) -> Board:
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
            agree_to(
                f"{image} is for another maker's board, with {(offset + size) >> 20} MB of flash. "
                "BOOTSEL does not tell which board this is. Any other may lose its files."
            )
            return Board("board that it is for", chip, offset + size, size)
    # In BOOTSEL the two look alike, and each keeps its files in a different place.
    if sys.stdin.isatty():
        return wireless if says_yes("Is it a W, with the metal-cased Wi-Fi chip?") else plain
    other = plain if likely == wireless else wireless
    print(
        f"Taking it for a {likely.name}. A {other.name} would lose its files: for one, use "
        f"--board {other.name}",
        file=sys.stderr,
    )
    return likely


def checked_image(path: Path, board: Board) -> Path:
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


def _layout(board: Board) -> tuple[int, int]:
    return board.file_system_offset, board.file_system_bytes
