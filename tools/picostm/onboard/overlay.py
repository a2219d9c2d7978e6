"""Runs on a board. It lays a project's files over the board's own, and keeps changes in RAM."""

import binascii
import io
import os

import rp2
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FOLDER, FILE = 0x4000, 0x8000
BLOCK, BLOCKS = 512, 512
CLOSE = 4
FILES: "dict[str, bytes]" = {}
#: What this script has removed, and what earlier ones of the same test did.
REMOVED: "set[str]" = set()
REMOVED_EARLIER: "set[str]" = set()
#: The latest handle that writes to each path.
WRITERS: "dict[str, Any]" = {}
BOARD: "Any" = None


class Ram:
    """A block device that holds only the blocks that were written."""

    def __init__(self) -> None:
        self.blocks: "dict[int, bytearray]" = {}

    def readblocks(self, block: int, into: bytearray, at: int = 0) -> None:
        data = self.blocks.get(block)
        into[:] = data[at : at + len(into)] if data else bytes(len(into))

    def writeblocks(self, block: int, data: bytes, at: int = 0) -> None:
        if block not in self.blocks:
            self.blocks[block] = bytearray(BLOCK)
        self.blocks[block][at : at + len(data)] = data

    def ioctl(self, request: int, _: int) -> int:
        return {4: BLOCKS, 5: BLOCK}.get(request, 0)


class ReadOnly(io.IOBase):
    """littlefs lets a file be written even if it was opened for reading."""

    def __init__(self, file: "Any") -> None:
        self.file = file

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.file, name)

    def __enter__(self) -> "ReadOnly":
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def __iter__(self) -> "ReadOnly":
        return self

    def __next__(self) -> "Any":
        return next(self.file)

    def write(self, *_: object) -> int:
        raise OSError(9)

    def ioctl(self, request: int, _: int) -> int:
        if request != CLOSE:
            return -22
        self.file.close()
        return 0


def is_within(path: str, places: "set[str]") -> bool:
    while path and path not in places:
        path = path.rpartition("/")[0]
    return bool(path)


def flush(path: str) -> None:
    try:
        WRITERS.pop(path).flush()
    except (KeyError, ValueError):  # there is none, or it is closed
        pass


class Overlay:
    def __init__(self, board: "Any", changes: "Any") -> None:
        self.board, self.changes = board, changes
        self.folder = "/"

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def whole(self, path: str) -> str:
        parts: "list[str]" = []
        for part in (path if path[:1] == "/" else self.folder + "/" + path).split("/"):
            if part == "..":
                parts = parts[:-1]
            elif part not in ("", "."):
                parts.append(part)
        return "/" + "/".join(parts)

    def find(self, path: str) -> "tuple[Any, Any]":
        """The layer that has a path, with None for the project's, and what stat says of it."""
        try:
            return self.changes, self.changes.stat(path)
        except OSError:
            if is_within(path, REMOVED):
                raise
        if path[1:] in FILES:
            return None, (FILE, 0, 0, 0, 0, 0, len(FILES[path[1:]]), 0, 0, 0)
        if any(name.startswith(path[1:] + "/") for name in FILES):
            return None, (FOLDER,) + (0,) * 9
        if is_within(path, REMOVED_EARLIER):
            raise OSError(2)
        return self.board, self.board.stat(path)

    def stat(self, path: str) -> "Any":
        return self.find(self.whole(path))[1]

    def exists(self, path: str) -> bool:
        try:
            return bool(self.stat(path))
        except OSError:
            return False

    def statvfs(self, path: str) -> "Any":
        return self.board.statvfs(path)

    def getcwd(self) -> str:
        return self.folder

    def chdir(self, path: str) -> None:
        if self.stat(path)[0] != FOLDER:
            raise OSError(20)
        self.folder = self.whole(path)

    def ilistdir(self, path: str) -> "Any":
        self.stat(path)
        prefix = self.whole(path).rstrip("/") + "/"
        names = {
            ("/" + key)[len(prefix) :].split("/")[0]
            for key in FILES
            if ("/" + key).startswith(prefix)
        }
        for layer in (self.changes, self.board):
            try:
                names.update(entry[0] for entry in layer.ilistdir(prefix))
            except OSError:
                pass
        found = [
            (name, self.stat(prefix + name))
            for name in sorted(names)
            if name and self.exists(prefix + name)
        ]
        return iter([(name, stat[0], 0, stat[6]) for name, stat in found])

    def make_way(self, path: str) -> str:
        """Gives the changes the folder that a path lies in."""
        path = self.whole(path)
        folder = path.rpartition("/")[0]
        if folder and self.find(folder)[0] is not self.changes:
            self.changes.mkdir(self.make_way(folder))
        return path

    def copy_up(self, path: str) -> str:
        path = self.make_way(path)
        layer, stat = self.find(path)
        if layer is not self.changes and stat[0] == FOLDER:
            self.changes.mkdir(path)
        elif layer is not self.changes:
            with self.open(path, "rb") as old, self.changes.open(path, "wb") as new:
                while data := old.read(BLOCK):
                    new.write(data)
        if stat[0] == FOLDER:
            for entry in self.ilistdir(path):
                self.copy_up(path + "/" + entry[0])
        return path

    def open(self, path: str, mode: str) -> "Any":
        path = self.whole(path)
        if set(mode) & set("wax+"):
            flush(path)
            if "w" not in mode and self.exists(path):
                self.copy_up(path)
            file = WRITERS[path] = self.changes.open(self.make_way(path), mode)
            return file
        layer = self.find(path)[0]
        if layer:
            file = layer.open(path, mode)
            return ReadOnly(file) if layer is self.board else file
        if path[1:] not in FILES:
            raise OSError(21)
        kind: "Any" = io.BytesIO if "b" in mode else io.StringIO
        return kind(FILES[path[1:]])

    def mkdir(self, path: str) -> None:
        if self.exists(path):
            raise OSError(17)
        self.changes.mkdir(self.make_way(path))

    def remove(self, path: str) -> None:
        path = self.whole(path)
        layer, stat = self.find(path)
        if stat[0] == FOLDER and list(self.ilistdir(path)):
            raise OSError(39)
        if layer is self.changes:
            layer.remove(path)
        WRITERS.pop(path, None)
        REMOVED.add(path)

    rmdir = remove

    def rename(self, old: str, new: str) -> None:
        old = self.copy_up(old)
        flush(old)
        self.changes.rename(old, self.make_way(new))
        REMOVED.add(old)


def pieces(folder: str) -> "Any":
    for entry in list(CHANGES.ilistdir(folder or "/")):
        path = folder + "/" + entry[0]
        if entry[1] == FOLDER:
            yield path[1:] + "/", 0, b""
            yield from pieces(path)
            continue
        with CHANGES.open(path, "rb") as file:
            for at in range(0, entry[3] or 1, BLOCK):
                yield path[1:], at, file.read(BLOCK)


def report(digits: bytes) -> None:
    """Prints a list: the pieces of what was written, and last the paths that were removed."""

    def send(text: str) -> None:
        data = binascii.hexlify(text.encode())
        for value in range(16):
            data = data.replace(b"0123456789abcdef"[value : value + 1], digits[value : value + 1])
        print(data.decode())

    for path in list(WRITERS):
        flush(path)
    send("[")
    for piece in pieces(""):
        send(repr(piece) + ",")
    send(repr(list(REMOVED)) + "]")


def lay(files: "dict[str, bytes]", removed: "list[str]") -> None:
    global BOARD
    FILES.update(files)
    REMOVED_EARLIER.update(removed)
    try:
        BOARD = {point: mounted for mounted, point in VFS.mount()}["/"]
    except TypeError:  # MicroPython before 1.25
        BOARD = VFS.VfsLfs2(rp2.Flash(), progsize=256)
    VFS.umount("/")
    VFS.mount(Overlay(BOARD, CHANGES), "/")


def lift() -> None:
    """Gives the board its own file system back."""
    if BOARD:
        VFS.umount("/")
        VFS.mount(BOARD, "/")
        os.chdir("/")


VFS: "Any" = vfs
RAM = Ram()
VFS.VfsLfs2.mkfs(RAM)
CHANGES = VFS.VfsLfs2(RAM)
