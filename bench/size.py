"""`make size`: what stm adds to stock firmware."""

import sys
from pathlib import Path

from elftools.elf.elffile import ELFFile
from figures import BUILDER, publish, table

from picostm.board.device import Device
from picostm.board.script import Script
from picostm.emulator import Emulator

HEAP_USE = """
import gc
def used(make):
    gc.collect()
    before = gc.mem_alloc()
    kept = make()
    gc.collect()
    return gc.mem_alloc() - before
print(used(lambda: __import__("stm")))
import stm
print(used(stm.TVar))
"""


def footprint(firmware: Path) -> tuple[int, int]:
    """Bytes of flash, and bytes of RAM that the heap cannot have, code in RAM included."""
    with firmware.with_suffix(".elf").open("rb") as file:
        size = {section.name: section["sh_size"] for section in ELFFile(file).iter_sections()}
    flash = sum(size[name] for name in (".text", ".rodata", ".binary_info", ".data"))
    return flash, size[".data"] + size[".bss"]


def main() -> None:
    firmware = BUILDER.firmware()
    (flash, ram), (stock_flash, stock_ram) = map(footprint, (firmware, BUILDER.stock_firmware()))
    with Device(Emulator(firmware)) as device:
        importing, variable = map(int, device.check(Script(HEAP_USE)).split())
    missed = " **missed**" if flash - stock_flash > 40_960 else ""
    rows = [
        ["Over stock RPI_PICO firmware", "Bytes", "Target"],
        ["Flash", f"{flash - stock_flash:,}", "≤ 40,960" + missed],
        ["RAM, code in RAM included", f"{ram - stock_ram:,}", "≤ 8,192"],
        ["Heap, once `stm` is imported", f"{importing:,}", "≤ 3,072"],
        ["Heap, each `TVar`", f"{variable:,}", "16"],
    ]
    publish({"size": table(rows)}, "performance.md" if "--docs" in sys.argv else None)


if __name__ == "__main__":
    main()
