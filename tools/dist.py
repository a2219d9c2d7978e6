"""`make dist` gathers the UF2s, a wheel that needs no compiler, and their checksums in dist/."""

import hashlib
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from picostm import sources
from picostm.boards import board_named
from picostm.build import Builder, tree_for
from picostm.emulator.install import installed_emulator
from picostm.errors import PicostmError
from picostm.paths import ROOT
from picostm.steps import run_step

_LICENCE_NAMES = ("LICENSE*", "COPYING*")


def gather_prebuilt(images: dict[str, Path], folder: Path) -> None:
    shutil.copytree(installed_emulator(), folder / "emulator")
    (folder / "licences").mkdir()
    for board, image in images.items():
        (folder / board).mkdir()
        copy = Path(shutil.copy(image, folder / board))
        # Naming a function in a fault takes the symbols alone.
        elves = (image.with_suffix(".elf"), copy.with_suffix(".elf"))
        run_step("Keeping the symbols", ["arm-none-eabi-objcopy", "--strip-debug", *elves])
        tree = tree_for(board_named(board))
        libraries = (*sources.LIBRARIES, *sources.WIRELESS_LIBRARIES)
        for name, home in {
            "micropython": tree,
            **{it: tree / "lib" / it for it in libraries},
        }.items():
            texts = [
                file.read_bytes() for names in _LICENCE_NAMES for file in sorted(home.glob(names))
            ]
            if texts:
                (folder / "licences" / f"{name}.txt").write_bytes(b"\n".join(texts))
            elif name in sources.LIBRARIES:
                print(f"{home} has no licence to ship. Remove {tree}, to fetch it anew.")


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
        main(sys.argv[1:] or ["RPI_PICO", "RPI_PICO2"])
    except PicostmError as error:
        sys.exit(str(error))
