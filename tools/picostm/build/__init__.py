"""Builds MicroPython with `stm` in it, for a Pico or for Unix."""

import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import mpy_cross
from filelock import FileLock

from picostm import uf2
from picostm.boards import DEFAULT_BOARD, DEFAULT_STRATEGY, Board, board_named, folder_name
from picostm.build import sources, toolchain
from picostm.errors import PicostmError
from picostm.paths import PREBUILT, ROOT, cache_dir
from picostm.steps import fingerprint, run_step

_SHIPPED = ("port", "lib", "boards")


class Builder:
    """Builds the sources under `root` into `out`, by default the user's cache.

    All strategies of a target share one work folder, so a change of strategy recompiles
    only our own files. With `assertions`, the products check their invariants as they run.
    """

    def __init__(
        self, out: Path | None = None, root: Path = ROOT, assertions: bool = False
    ) -> None:
        self.root = root
        self.assertions = assertions
        self.out = out.resolve() if out else cache_dir() / f"build-{fingerprint([], root)}"

    def folder(self, target: str, strategy: str) -> Path:
        return self.out / (folder_name(target, strategy) + ("-checked" if self.assertions else ""))

    def work_folder(self, target: str, tree: Path) -> Path:
        # MicroPython's build cannot cope with a space in any path that it sees.
        home = cache_dir() / fingerprint([], self.out) if " " in str(self.out) else self.out
        return home / "work" / f"{target}-{fingerprint([], tree)[:8]}"

    def firmware(self, board_name: str = DEFAULT_BOARD, strategy: str = DEFAULT_STRATEGY) -> Path:
        board = board_named(board_name)
        product = self.folder(board.name, strategy) / "firmware.uf2"
        if not product.exists():
            require_rp2_compilers()  # before the sources, which take long to fetch
        tree = tree_for(board)

        def make(work: Path) -> None:
            staged = self._stage_sources(work)
            options = [
                f"-DMICROPY_BOARD={board.name}",
                f"-DMICROPY_BOARD_DIR={staged / 'boards' / board.name}",
                f"-DSTM_STRATEGY={strategy}",
                f"-DSTM_ASSERTIONS={self.assertions:d}",
            ]
            build_rp2(product.parent.name, tree, work, options, product, board.chip)
            image = uf2.read(product)
            if not image.end <= board.file_system_offset == image.file_system_offset:
                product.unlink()
                raise PicostmError(
                    "this firmware would lose a board's files: it is too large, or its tree has "
                    "moved the file system. Freeze less, or use the pinned MicroPython."
                )

        return self._build(product, board.name, tree, make)

    def stock_firmware(self) -> Path:
        """MicroPython's own Pico firmware, with the same frozen modules but no `stm`."""
        product = self.out / "stock" / "firmware.uf2"
        tree = sources.micropython_tree(sources.LIBRARIES)

        def make(work: Path) -> None:
            manifest = self._stage_sources(work) / "boards" / "manifest_without_lib.py"
            whole = sources.has_library(tree, "micropython-lib")
            options = [] if whole else [f"-DMICROPY_FROZEN_MANIFEST={manifest}"]
            build_rp2("stock firmware", tree, work, options, product, "RP2040")

        return self._build(product, "stock", tree, make)

    def unix(self, strategy: str = DEFAULT_STRATEGY, sanitized: bool = False) -> Path:
        if sys.platform != "linux":
            raise PicostmError(
                "the Unix port needs Linux's timers and eventfd; build it on Linux or under WSL"
            )
        target = "unix-sanitized" if sanitized else "unix"
        product = self.folder(target, strategy) / "micropython"
        tree = sources.micropython_tree()

        def make(work: Path) -> None:
            staged = self._stage_sources(work)
            options = [
                f"USER_C_MODULES={staged}",
                f"FROZEN_MANIFEST={staged / 'boards' / 'unix' / 'manifest.py'}",
                f"STM_STRATEGY={strategy}",
                f"STM_ASSERTIONS={self.assertions:d}",
                f"STM_SANITIZE={'address,undefined' if sanitized else ''}",
            ]
            build_unix(product.parent.name, tree, work, options, product)

        return self._build(product, "unix", tree, make)

    def _build(self, product: Path, target: str, tree: Path, make: Callable[[Path], None]) -> Path:
        sources.require_tested(tree)
        work = self.work_folder(target, tree)
        for path in (tree, work):
            if " " in str(path):
                raise PicostmError(
                    f"MicroPython cannot be built in a path with a space: {path}. Set "
                    "PICOSTM_CACHE, or MICROPY_DIR, to a folder without one."
                )
        work.mkdir(parents=True, exist_ok=True)
        stamp = product.with_name("inputs")
        with FileLock(f"{work}.lock"):
            inputs = fingerprint([Path(__file__), *(self.root / name for name in _SHIPPED)], tree)
            fresh = product.exists() and stamp.exists() and stamp.read_text() == inputs
            # The user may have edited their own tree; its build system will know.
            if not fresh or sources.is_users_tree():
                product.parent.mkdir(parents=True, exist_ok=True)
                stamp.unlink(missing_ok=True)
                make(work)
                stamp.write_text(inputs)
        return product

    def _stage_sources(self, work: Path) -> Path:
        """Mirrors our sources into the work folder, touching only the files that differ.

        Builds then follow contents, not the dates or the path that pip gave the files.
        """
        staged = work / "sources"
        for name in _SHIPPED:
            for old in list((staged / name).rglob("*.*")):
                if old.is_file() and not (self.root / old.relative_to(staged)).exists():
                    old.unlink()
            for source in (self.root / name).rglob("*.*"):
                copy = staged / source.relative_to(self.root)
                if source.is_file() and not (
                    copy.exists() and copy.read_bytes() == source.read_bytes()
                ):
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, copy)
        return staged


def require_rp2_compilers() -> None:
    toolchain.require(toolchain.ARM_COMPILER)
    toolchain.require(toolchain.HOST_CXX_COMPILER)


def tree_for(board: Board) -> Path:
    wireless = sources.WIRELESS_LIBRARIES if board.wireless else ()
    return sources.micropython_tree(sources.LIBRARIES + wireless)


def ready_firmware(board: str, strategy: str = DEFAULT_STRATEGY, out: Path | None = None) -> Path:
    """The wheel's own image if it has one, unless the user has said where or what to build."""
    shipped = PREBUILT / folder_name(board, strategy) / "firmware.uf2"
    if shipped.exists() and out is None and not sources.is_chosen():
        return shipped
    if PREBUILT.exists() and not shipped.exists():
        print(f"This wheel has no {shipped.parent.name} firmware, so it is built.", file=sys.stderr)
    return Builder(out).firmware(board, strategy)


def build_unix(title: str, tree: Path, work: Path, options: list[str], product: Path) -> None:
    """Runs MicroPython's own Makefile with some options."""
    toolchain.require(toolchain.HOST_COMPILER)
    options = [
        *options,
        f"BUILD={work / 'objects'}",
        f"MPY_LIB_DIR={_micropython_lib(tree, work)}",
        *(f"MICROPY_PY_{name}=0" for name in ("BTREE", "FFI", "SSL")),
        "STRIP=",
        # GCC 15 warns of strings in MicroPython 1.25 that are meant to have no final zero.
        "CFLAGS_EXTRA=-Wno-unterminated-string-initialization",
    ]
    command = ["make", f"-j{os.cpu_count()}", "-C", str(tree / "ports" / "unix"), *options]
    run_step(f"Building {title}", command, env=_build_environment())
    _install(work / "objects" / "micropython", product)


def build_rp2(
    title: str, tree: Path, work: Path, options: list[str], product: Path, chip: str
) -> None:
    """Runs MicroPython's own CMake project with some options."""
    if not sources.has_library(tree, "micropython-lib"):
        note = "This tree has no micropython-lib: neopixel, dht, onewire and ds18x20 are left out."
        print(note, file=sys.stderr)
    options = [*options, f"-DMICROPY_LIB_DIR={_micropython_lib(tree, work)}"]
    build_sdk_project(title, tree / "ports" / "rp2", work, options, product, chip)


def build_sdk_project(
    title: str, project: Path, work: Path, options: list[str], product: Path, chip: str
) -> None:
    """Builds the target that has the product's name, and puts its UF2 and ELF there."""
    require_rp2_compilers()
    objects, env = work / "objects", _build_environment()
    configure = ["cmake", "-GNinja", "-S", str(project), "-B", str(objects), *options]
    configure += ["-DPICO_NO_PICOTOOL=1", f"-DPython3_EXECUTABLE={sys.executable}"]
    configured = work / "configured"
    if not (configured.exists() and configured.read_text() == str(configure)):
        configured.unlink(missing_ok=True)
        run_step(f"Configuring {title}", configure, env=env)
        configured.write_text(str(configure))
    # This reaches only the SDK's pioasm, a host program, which in SDK 2.1 lacks the include.
    env["CXXFLAGS"] = f"{os.environ.get('CXXFLAGS', '')} -include cstdint"
    run_step(f"Building {title}", ["cmake", "--build", objects, "--target", product.stem], env=env)
    _install(objects / f"{product.stem}.elf", product.with_suffix(".elf"))
    image = objects / product.name
    image.write_bytes(uf2.encode((objects / f"{product.stem}.bin").read_bytes(), chip))
    _install(image, product)


def _install(built: Path, product: Path) -> None:
    """Replaces the product in one step, because it may be in use."""
    new = product.with_name(f"{product.name}.new")
    shutil.copy(built, new)
    new.replace(product)


def _micropython_lib(tree: Path, work: Path) -> Path:
    if sources.has_library(tree, "micropython-lib"):
        return tree / "lib" / "micropython-lib"
    # A README is all that the build asks of it while no manifest calls require().
    empty = work / "no-micropython-lib"
    empty.mkdir(exist_ok=True)
    (empty / "README.md").touch()
    return empty


def _build_environment() -> dict[str, str]:
    mpy_cross.fix_perms()
    return {"MICROPY_MPYCROSS": mpy_cross.mpy_cross, "PYTHONDONTWRITEBYTECODE": "1"}
