"""`make lint` runs every linter and type checker. With --fix, it formats instead."""

import os
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from picostm.emulator.install import NODE, SOURCES, npm_install
from picostm.steps import run_step

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sysconfig.get_path("scripts"))
NODE_TOOLS = SOURCES / "node_modules"
MICROPYTHON_STUBS = ROOT / ".venv" / "micropython-stubs"
STUB_PACKAGES = ("micropython-rp2-stubs==1.25.0.post3", "micropython-stdlib-stubs==1.29.0.post2")

Command = list[str | Path]


def commands(fix: bool) -> list[tuple[Path, Command]]:
    folders = ("port", "host_tests", "examples", "bench")
    c_files = sorted(file for folder in folders for file in (ROOT / folder).rglob("*.[ch]"))
    biome: Command = [NODE, NODE_TOOLS / ".bin" / "biome", "check", "--error-on-warnings"]
    if fix:
        return [
            (ROOT, [BIN / "ruff", "format"]),
            (ROOT, [BIN / "ruff", "check", "--fix"]),
            (ROOT, [BIN / "clang-format", "-i", *c_files]),
            (SOURCES, [*biome, "--write"]),
        ]
    host_code = [*ROOT.glob("bench/*.py"), ROOT / "tools", *ROOT.glob("port/**/*.py")]
    on_board = ("examples", "examples/thermostat/lib", "bench/device", "tools/picostm/onboard")
    device_code = [file for folder in on_board for file in (ROOT / folder).glob("*.py")]
    device_code.append(ROOT / "examples" / "thermostat" / "main.py")
    mypy: Command = [BIN / "mypy", "--no-error-summary"]
    on_device: Command = [*mypy, "--config-file", ROOT / "stubs" / "mypy.ini"]
    return [
        (ROOT, [BIN / "ruff", "check", "--quiet"]),
        (ROOT, [BIN / "ruff", "format", "--check", "--quiet"]),
        (ROOT, [BIN / "clang-format", "--dry-run", "--Werror", *c_files]),
        (SOURCES, biome),
        (SOURCES, [NODE, NODE_TOOLS / ".bin" / "tsc"]),
        (ROOT, [*mypy, *host_code]),
        (ROOT, [*on_device, *device_code, *ROOT.glob("stubs/**/*.pyi"), renamed_shim()]),
    ]


def renamed_shim() -> Path:
    """The shim is checked against the stubs, which take its name."""
    copy = ROOT / "build" / "lint" / "stm_shim"
    shutil.rmtree(copy, ignore_errors=True)
    return Path(shutil.copytree(ROOT / "lib" / "stm", copy))


def install_checkers() -> None:
    # These replace the standard library's stubs, so they must stay off Python's own path.
    if not MICROPYTHON_STUBS.exists():
        pip: Command = [BIN / "pip", "install", "--target", MICROPYTHON_STUBS]
        run_step("Installing MicroPython's type stubs", [*pip, *STUB_PACKAGES])
    installed = NODE_TOOLS / ".package-lock.json"
    lock = SOURCES / "package-lock.json"
    if not installed.exists() or installed.stat().st_mtime < lock.stat().st_mtime:
        npm_install(SOURCES)


def fails(folder: Path, command: Command) -> bool:
    """Prints a command's output in one piece, because others run beside it."""
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    print(done.stdout, end="", flush=True)
    return done.returncode != 0


def main() -> int:
    install_checkers()
    fix = "--fix" in sys.argv
    # Two formatters would write to the same files.
    with ThreadPoolExecutor(1 if fix else os.cpu_count()) as pool:
        failed = sum(pool.map(lambda each: fails(*each), commands(fix)))
    if failed:
        print("Lint failed. `make format` mends what a program can.", file=sys.stderr)
    return failed


if __name__ == "__main__":
    sys.exit(main())
