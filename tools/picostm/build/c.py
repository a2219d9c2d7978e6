"""Builds the C interface with no MicroPython: as a host library, or into a Pico SDK program."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock

from picostm.boards import DEFAULT_STRATEGY
from picostm.build import Builder, build_sdk_project, sources, toolchain
from picostm.steps import fingerprint, run_step

WARNINGS = ("-Wall", "-Wextra", "-Wshadow", "-Werror")


def strategy_flags(strategy: str) -> list[str]:
    detection, versioning = strategy.split("-")
    return [f"-DSTM_DETECTION={detection}", f"-DSTM_VERSIONING={versioning}"]


def libstm(builder: Builder, strategy: str = DEFAULT_STRATEGY, flags: Sequence[str] = ()) -> Path:
    product = builder.folder("host", strategy) / "libstm.a"
    port = builder.root / "port"
    files = [*port.glob("engine/*.c"), *port.glob("tk/*.c"), port / "platform" / "posix.c"]
    options = ["-O2", "-g", "-fPIC", "-pthread", "-DSTM_BOXED=1", "-DSTM_MASK_SIGNALS=1"]
    options += [*WARNINGS, *strategy_flags(strategy), f"-DSTM_ASSERTIONS={builder.assertions:d}"]
    options += flags
    stamp, inputs = product.with_name("inputs"), fingerprint([port], options)
    product.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(product.with_name("lock")):
        if not (product.exists() and stamp.exists() and stamp.read_text() == inputs):
            toolchain.require(toolchain.HOST_COMPILER)
            product.unlink(missing_ok=True)
            with tempfile.TemporaryDirectory() as scratch:
                run_step("Compiling libstm", ["cc", "-c", *options, *files], Path(scratch))
                run_step("Archiving libstm", ["ar", "rcs", product, *Path(scratch).glob("*.o")])
            stamp.write_text(inputs)
    return product


def sdk_program(builder: Builder, project: Path, strategy: str = DEFAULT_STRATEGY) -> Path:
    """Builds a CMake project for the Pico whose target has the name of its folder."""
    tree = sources.micropython_tree(sources.LIBRARIES)
    product = builder.folder(project.name, strategy) / f"{project.name}.uf2"
    work = builder.out / "work" / f"{project.name}-{fingerprint([], tree, project)[:8]}"
    options = [
        f"-DPICO_SDK_PATH={tree / 'lib' / 'pico-sdk'}",
        f"-DPICO_TINYUSB_PATH={tree / 'lib' / 'tinyusb'}",
        f"-DSTM_STRATEGY={strategy}",
        f"-DSTM_ASSERTIONS={builder.assertions:d}",
    ]
    for folder in (work, product.parent):
        folder.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{work}.lock"):
        build_sdk_project(product.parent.name, project, work, options, product, "RP2040")
    return product
