"""Chooses the files of a user's folder that a script gets to see."""

import contextlib
import fnmatch
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from picostm.board.script import Script, read_source
from picostm.errors import PicostmError

_SKIPPED_FOLDERS = (".*", "__pycache__", "node_modules", "site-packages", "*.egg-info")
_SKIPPED_FILES = (".git*", ".DS_Store", "Thumbs.db", "*.pyc", "*.uf2", "*.elf")
# These are for people, or made by tools. They go along only if the code names them.
_UNLIKELY = ("build", "dist", "*.md", "*.rst", "LICEN[CS]E*", "pyproject.toml", "requirements*.txt")
_ENVIRONMENT_MARKS = ("pyvenv.cfg", "conda-meta")
_MOST_ENTRIES = 1000
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Room:
    """How much a device holds."""

    name: str
    bytes: int
    #: What a file of some size takes. A folder has the size None.
    cost: Callable[[int | None], int]


def gather(
    script: Script,
    folder: Path,
    beneath: dict[str, Path],
    room: Room,
    wanted: Callable[[str], bool],
    warn: Callable[[str], None],
) -> dict[str, bytes]:
    """Contents by path, with a slash after a folder's. What the code names gets room first.

    `beneath` has more folders, by where they appear. The files of `folder` hide theirs.
    """
    found = dict(_walk(script, folder, "", warn))
    for prefix, other in beneath.items():
        found = dict(_walk(script, other, prefix, warn)) | found
    sizes = {
        key: None if key.endswith("/") else path.stat().st_size
        for key, path in found.items()
        if wanted(key) and key not in script.modules
    }

    def order(key: str) -> tuple[bool, int, int]:
        return not script.mentions(found[key].name), key.rstrip("/").count("/"), sizes[key] or 0

    files, left, too_large = {}, room.bytes, []
    for key in sorted(sizes, key=order):
        if room.cost(sizes[key]) > left:
            too_large.append(f"{key} ({sizes[key] or 0:,} bytes)")
            continue
        left -= room.cost(sizes[key])
        try:
            files[key] = b"" if sizes[key] is None else _contents(found[key])
        except OSError as error:
            warn(f"left out {key}: {error.strerror}")
    if too_large:
        more = len(too_large) - _NAMES_SHOWN
        names = ", ".join(too_large[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
        warn(f"left out, as too large for the {room.bytes // 1024:,} KB of {room.name}: {names}")
    return files


def _walk(
    script: Script, top: Path, prefix: str, warn: Callable[[str], None]
) -> Iterator[tuple[str, Path]]:
    """Nearest first, because the script may lie in a folder that holds a great deal else."""
    folders, seen, count = deque([(prefix, top)]), {top.resolve()}, 0
    while folders:
        prefix, folder = folders.popleft()
        with contextlib.suppress(OSError):
            for path in sorted(folder.iterdir()):
                if _matches(path, _UNLIKELY) and not script.mentions(path.name):
                    continue
                if not _is_text(path.name):
                    warn(f"left out {prefix + path.name!a}: a board's file names must be UTF-8")
                elif path.is_file() and not _matches(path, _SKIPPED_FILES):
                    yield prefix + path.name, path
                elif path.is_dir() and _belongs(path) and path.resolve() not in seen:
                    seen.add(path.resolve())
                    folders.append((f"{prefix}{path.name}/", path))
                    yield folders[-1]
                if (count := count + 1) == _MOST_ENTRIES:
                    warn(f"only the first {count:,} files in {top.resolve()} are looked at")
                    return


def _is_text(name: str) -> bool:
    return name == name.encode(errors="replace").decode()


def _matches(path: Path, patterns: tuple[str, ...]) -> bool:
    return any(fnmatch.fnmatchcase(path.name, pattern) for pattern in patterns)


def _belongs(folder: Path) -> bool:
    try:
        is_environment = any((folder / mark).exists() for mark in _ENVIRONMENT_MARKS)
    except OSError:
        return False
    return not is_environment and not _matches(folder, _SKIPPED_FOLDERS)


def _contents(path: Path) -> bytes:
    """Source becomes the UTF-8 that MicroPython reads. All else stays as it is."""
    if path.suffix == ".py":
        with contextlib.suppress(PicostmError):
            return read_source(path).encode()
    return path.read_bytes()
