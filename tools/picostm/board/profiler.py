"""Cycles by function, counted by the emulator."""

from collections import Counter
from dataclasses import replace

from picostm.board.device import Device
from picostm.board.script import Script
from picostm.symbols import Symbols

_SWITCH = "import machine;machine.mem32[0x4007C024]={}"


def profile(device: Device, script: Script) -> Counter[str]:
    """Counts both cores for the whole script, or only where it sets the PROFILE register itself."""
    assert device.emulator
    if "0x4007c024" not in script.source.lower():
        script = replace(script, before=_SWITCH.format(1), after=_SWITCH.format(0))
    print(device.check(script), end="")
    symbols = Symbols(device.emulator.firmware.with_suffix(".elf"))
    cycles: Counter[str] = Counter()
    for address, count in device.emulator.take_profile().items():
        cycles[symbols.function_at(address)] += count
    return cycles


def table(cycles: Counter[str], operations: int, rows: int = 25) -> str:
    total = cycles.total()
    lines = [f"{'emulated cycles':>15}  share  function"]
    for name, count in [*cycles.most_common(rows), ("in all", total)]:
        lines.append(f"{count / operations:15,.0f}  {count / max(total, 1):5.0%}  {name}")
    return "\n".join(lines)
