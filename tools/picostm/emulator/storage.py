"""The file that holds an emulated board's flash: its firmware, and its littlefs."""

import sys
from pathlib import Path
from typing import Any

from picostm import uf2
from picostm.boards import Board
from picostm.errors import PicostmError

BLOCK_BYTES = 4096
_PROGRAM_BYTES = 256


def write_image(image: uf2.Image, board: Board, flash_file: Path) -> None:
    """Writes only the image's own pages, as the boot ROM does, so the file system stays."""
    size = board.flash_bytes
    flash = bytearray(flash_file.read_bytes() if flash_file.exists() else b"\xff" * size)
    if len(flash) != size:
        raise PicostmError(
            f"{flash_file} is not a {size >> 20} MB flash image, as a {board.name} has; "
            "name a new file instead"
        )
    for offset, page in image.pages.items():
        flash[offset : offset + len(page)] = page
    flash_file.write_bytes(flash)


def read_files(flash_file: Path, board: Board) -> dict[str, bytes]:
    """Contents by path. A folder's path ends in a slash."""
    files: dict[str, bytes] = {}
    littlefs = _littlefs()
    system = _file_system(bytearray(flash_file.read_bytes()[board.file_system_offset :]))
    try:
        system.mount()
        for folder, folders, names in system.walk("/"):
            prefix = f"{folder}/".lstrip("/")
            files |= {f"{prefix}{name}/": b"" for name in folders}
            for name in names:
                with system.open(prefix + name, "rb") as file:
                    files[prefix + name] = file.read()
    except littlefs.LittleFSError as error:
        raise PicostmError(f"the emulated board's file system cannot be read: {error}") from None
    return files


def write_files(flash_file: Path, board: Board, files: dict[str, bytes]) -> None:
    """Makes a new file system that holds just these."""
    storage = bytearray(b"\xff" * board.file_system_bytes)
    system = _file_system(storage)
    system.format()
    system.mount()
    for path, contents in files.items():
        folder, _, name = path.rpartition("/")
        try:
            system.makedirs(folder, exist_ok=True)
            if name:
                with system.open(path, "wb") as file:
                    file.write(contents)
        except (_littlefs().LittleFSError, OSError) as error:
            raise PicostmError(f"cannot put {path} on the emulated board: {error}") from None
    flash_file.write_bytes(flash_file.read_bytes()[: board.file_system_offset] + storage)


def _file_system(storage: bytearray) -> Any:
    littlefs = _littlefs()
    return littlefs.LittleFS(
        littlefs.UserContext(buffer=storage),
        mount=False,
        block_size=BLOCK_BYTES,
        block_count=len(storage) // BLOCK_BYTES,
        prog_size=_PROGRAM_BYTES,
        read_size=_PROGRAM_BYTES,
        cache_size=_PROGRAM_BYTES,
    )


def _littlefs() -> Any:
    try:
        import littlefs
    except ImportError:
        # A checkout's environment may be older than its code.
        install = f"{sys.executable} -m pip install littlefs-python"
        raise PicostmError(f"a package is missing. Run: {install}") from None
    return littlefs
