"""`make dist` gathers the UF2s, a wheel that needs no compiler, and their checksums in dist/."""

import contextlib
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from picostm.boards import BOARDS, board_named
from picostm.build import Builder, debian, sources, tree_for
from picostm.emulator.install import installed_emulator
from picostm.errors import PicostmError
from picostm.paths import ROOT
from picostm.steps import run_step

_LICENCE_NAMES = ("LICENSE*", "COPYING*")
#: MicroPython holds these libraries itself, and each has its notice at the head of its source.
_NOTICES_IN_SOURCE = ("littlefs/lfs2.c", "oofatfs/ff.c", "re1.5/compilecode.c", "uzlib/tinflate.c")


def gather_prebuilt(images: dict[str, Path], folder: Path) -> None:
    shutil.copytree(installed_emulator(), folder / "emulator")
    (folder / "licences").mkdir()
    for board, image in images.items():
        (folder / board).mkdir()
        copy = Path(shutil.copy(image, folder / board))
        # Naming a function in a fault takes the symbols alone.
        elves = (image.with_suffix(".elf"), copy.with_suffix(".elf"))
        run_step("Keeping the symbols", ["arm-none-eabi-objcopy", "--strip-debug", *elves])
        with with_licences(tree_for(board_named(board))) as tree:
            gather_licences(tree, folder / "licences")


@contextlib.contextmanager
def with_licences(tree: Path) -> Iterator[Path]:
    """The first release kept Debian's sources without them, and such a tree may be in the cache."""
    if tree.name.endswith("-debian") and not any((tree / "lib" / "pico-sdk").glob("LICENSE*")):
        with tempfile.TemporaryDirectory() as scratch:
            debian.assemble(Path(scratch, "tree"), Path(scratch))
            yield Path(scratch, "tree")
    else:
        yield tree


def gather_licences(tree: Path, folder: Path) -> None:
    libraries = (*sources.LIBRARIES, *sources.WIRELESS_LIBRARIES)
    homes = {name: tree / "lib" / name for name in libraries if sources.has_library(tree, name)}
    for name, home in {"micropython": tree, **homes}.items():
        files = [file for pattern in _LICENCE_NAMES for file in sorted(home.glob(pattern))]
        if not files:
            raise PicostmError(f"{home} has no licence to ship. Put its LICENSE file there.")
        (folder / f"{name}.txt").write_bytes(b"\n".join(map(Path.read_bytes, files)))
    for source in _NOTICES_IN_SOURCE:
        notice = (tree / "lib" / source).read_bytes().partition(b"#include")[0]
        (folder / f"{Path(source).parent}.txt").write_bytes(notice)


def default_boards() -> list[str]:
    """All four, unless that would take a second tree: Debian's has no wireless libraries."""
    if sources.has_library(sources.micropython_tree(sources.LIBRARIES), "micropython-lib"):
        return list(BOARDS)
    print("These sources lack the W boards and stock's drivers. For those: PICOSTM_SOURCES=git")
    return [name for name, board in BOARDS.items() if not board.wireless]


def main(boards: list[str]) -> None:
    images = {board: Builder(ROOT / "build").firmware(board) for board in boards}
    dist = ROOT / "dist"
    shutil.rmtree(dist, ignore_errors=True)
    with tempfile.TemporaryDirectory() as prebuilt:
        gather_prebuilt(images, Path(prebuilt))
        command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(dist)]
        run_step("Building the wheel", command, ROOT, {"PICOSTM_PREBUILT": prebuilt})
    for board, image in images.items():
        shutil.copy(image, dist / f"stm-{version('picostm')}-{board}.uf2")
    sums = "".join(
        f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n"
        for file in sorted(dist.iterdir())
    )
    (dist / "SHA256SUMS").write_text(sums)
    print(f"In {dist}:\n{sums}", end="")


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or default_boards())
    except PicostmError as error:
        sys.exit(str(error))
