"""The machines that device code runs on, behind one interface."""

import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import mpy_cross

from picostm.board import ports
from picostm.board.device import Device, DeviceHung, Result, require_stm
from picostm.boards import DEFAULT_BOARD, DEFAULT_STRATEGY
from picostm.build import Builder
from picostm.emulator import Emulator

ROOT = Path(__file__).resolve().parent.parent
DEVICE_TESTS = ROOT / "device_tests"
EMULATED_BOARDS = (DEFAULT_BOARD, "RPI_PICO2")
# `make mutants` points these at a damaged copy.
BUILDER = Builder(
    Path(os.environ.get("STM_TEST_BUILD", ROOT / "build")),
    Path(os.environ.get("STM_TEST_SOURCES", ROOT)),
)
# BUILDER makes what users get. Tests of behaviour run on this one's products.
CHECKED = Builder(BUILDER.out, BUILDER.root, assertions=True)
# The collector scans stacks, and exits without freeing.
SANITIZER_OPTIONS = {"ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0"}


def without_address_randomisation(command):
    """Older sanitizer runtimes crash at random on kernels with 32 bits of mmap entropy."""
    setarch = ["setarch", os.uname().machine, "-R"]
    return [*setarch, *command] if _works(*setarch, "true") else command


@cache
def _works(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


class Unix:
    def __init__(self, strategy=DEFAULT_STRATEGY, sanitized=False, program=None):
        self.command = [program or CHECKED.unix(strategy, sanitized)]
        if sanitized:
            self.command = without_address_randomisation(self.command)

    def run(self, script, timeout):
        with tempfile.TemporaryDirectory() as folder:
            for name, contents in {**script.modules, "main.py": script.source.encode()}.items():
                Path(folder, name).write_bytes(contents)
            try:
                done = subprocess.run(
                    [*self.command, "main.py"],
                    cwd=folder,
                    env={**os.environ, **SANITIZER_OPTIONS},
                    capture_output=True,
                    text=True,
                    timeout=timeout,
                )
            except subprocess.TimeoutExpired as expired:
                raise DeviceHung(f"hang: the script did not finish\n{expired.stdout}") from None
        crashed = "Unhandled exception in thread" in done.stdout + done.stderr
        return Result(done.stdout, done.stderr, done.returncode or int(crashed))

    def close(self):
        pass


def emulated(seed=1, strategy=DEFAULT_STRATEGY, board=DEFAULT_BOARD, **options):
    return Device(Emulator(CHECKED.firmware(board, strategy), seed, **options))


def board(port):
    device = Device(ports.resolve(port))
    require_stm(device)
    return device


@cache
def compiled(name, source):
    """Compiling on the host saves the emulator most of a test's time."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_text(source)
        subprocess.run([mpy_cross.mpy_cross, name, "-o", "out.mpy"], cwd=folder, check=True)
        return Path(folder, "out.mpy").read_bytes()


def helper_modules(source):
    """The helpers in device_tests/ that some source mentions."""
    return {
        f"{name}.mpy": compiled(f"{name}.py", (DEVICE_TESTS / f"{name}.py").read_text())
        for name in (path.stem for path in sorted(DEVICE_TESTS.glob("*.py")))
        if not name.startswith("test_") and name in source
    }
