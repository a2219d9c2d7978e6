"""`picostm check`: does `stm` work on this board, and is it as quick as on the emulator?"""

import platform
import re
import secrets
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path

from picostm.board.device import Device, require_stm
from picostm.board.script import Script
from picostm.boards import Board, board_for
from picostm.emulator import Emulator
from picostm.errors import PicostmError
from picostm.paths import ONBOARD, ROOT

BENCHMARKS = ("counter", "transfer", "handoff")
_TESTS = {
    "both cores": "both_cores()",
    "a hard handler": "hard_handler({pin})",
    "a collection": "collection()",
    "a file": "file({file!r})",
    "a soft reset": "leave_core_1_busy()",
    "both cores, after it": "both_cores()",
}
_DESCRIBE = (
    "import machine, os\nprint(os.uname().machine, os.uname().version, machine.freq(), sep='|')"
)
_TEST_SECONDS = 60
_BENCHMARK_SECONDS = 600


def check(
    device: Device,
    firmware_for: Callable[[Board], Path],
    pin: int,
    say: Callable[[str], None],
    benchmarks: Iterable[str] = BENCHMARKS,
) -> bool:
    """Says the report line by line, and returns whether all went well."""
    ours = require_stm(device)
    machine, micropython, hertz = device.check(Script(_DESCRIBE), _TEST_SECONDS).strip().split("|")
    where = "EMULATED, not a real board" if device.emulator else f"on {device.port}"
    say(f"picostm {version('picostm')}, Python {platform.python_version()}, {platform.platform()}")
    say(f"{machine} at {int(hertz) / 1e6:g} MHz, {where}")
    say(f"MicroPython {micropython}, {ours}\n")
    source = (ONBOARD / "selftest.py").read_text()
    passed = True
    for name, call in _TESTS.items():
        call = call.format(pin=pin, file=f"/picostm-check-{secrets.token_hex(4)}")
        try:
            device.check(Script(f"{source}\n{call}", "selftest.py"), _TEST_SECONDS)
            say(f"ok      {name}")
        except PicostmError as error:
            passed = False
            say(f"FAILED  {name}\n{error}")
    try:
        measured = _measure(device, benchmarks)
    except PicostmError as error:
        say(f"FAILED  the benchmarks\n{error}")
        return False
    try:
        board = board_for("RP2350" if "RP2350" in machine else "RP2040", None)
        with Device(Emulator(firmware_for(board), 0, xip_cache=True)) as twin:
            emulated = _measure(twin, benchmarks)
    except PicostmError as error:
        emulated = {}
        say(f"\nThere are no emulated figures: {error}")
    heading = ""
    for name, figure in measured.items():
        unit = "microseconds to wake" if name.startswith("wake.") else "cycles an operation"
        if unit != heading:
            heading = unit
            say(f"\n{heading:<24}{'this board':>12}{'emulated':>12}")
        beside = f"{emulated[name]:,.0f}" if name in emulated else "-"
        say(f"{name:<24}{figure:>12,.0f}{beside:>12}")
    return passed


def _measure(device: Device, benchmarks: Iterable[str]) -> dict[str, float]:
    scripts = (Script.from_file(ROOT / "bench" / "device" / f"{name}.py") for name in benchmarks)
    output = "".join(device.check(script, _BENCHMARK_SECONDS) for script in scripts)
    return {name: float(value) for name, value in re.findall(r"^= (\S+) (\S+)", output, re.M)}
