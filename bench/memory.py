"""Part of `make bench`: the heap and the collector, beside stock firmware."""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from figures import BUILDER, Figures, measure, publish, table

from picostm.board.device import Device
from picostm.emulator import Emulator
from picostm.errors import PicostmError

OBJECTS = {
    "tuples": "`(n, n, n)`",
    "strings": '`"reading number %d" % n`',
    "lists": "`[n, n, n, n, n]`",
    "instances": "`Point(n, n)`",
    "floats": "`n * 0.5`",
    "buffers": "`bytearray(200)`",
}
HEAPS = {
    "empty": "Nearly empty",
    "bytes": "Full of buffers",
    "narrow": "Full of small tuples, 32 to a list",
    "wide": "The same, 500 to a list",
    "repeated": "Full of references to one object",
    "deep": "One deep structure",
    "pointers": "Small lists that hold only lists",
    "put_off": "Built against the marker: wide lists, each about 15 links deep",
}


def verdict(target: str, met: bool) -> str:
    return target + ("" if met else " **missed**")


def emulated(firmware: Path, *scripts: str) -> Figures:
    with Device(Emulator(firmware, 0)) as device:
        return measure(device, scripts)


def beside_stock(script: str) -> tuple[Figures, Figures]:
    with ThreadPoolExecutor() as pool:
        firmwares = (BUILDER.firmware(), BUILDER.stock_firmware())
        ours, stock = pool.map(lambda firmware: emulated(firmware, script), firmwares)
    return ours, stock


def allocation_table() -> str:
    rows = [["Object", "Cycles each, of 200 / of 2,000", "On stock", "Two cores", "On stock"]]
    runs = beside_stock("allocate")
    for name, code in OBJECTS.items():
        cycles = [f"{run[f'{name}.few']:,.0f} / {run[f'{name}.many']:,.0f}" for run in runs]
        ours, stock = (run[f"{name}.many"] / run[f"{name}.both"] for run in runs)
        rows.append([code, *cycles, verdict(f"{ours:.2f} times", ours >= 1.5), f"{stock:.2f}"])
    return table(rows)


def fragmentation_table() -> str:
    runs = beside_stock("fragments")
    rows = [["Largest block, in bytes", "This firmware", "Stock"]]
    for name, what in (("mean", "Mean of 8 runs"), ("least", "Worst run"), ("most", "Best run")):
        rows.append([what, *(f"{run[f'largest.{name}']:,.0f}" for run in runs)])
    return table(rows)


def pause_table() -> str:
    with ThreadPoolExecutor() as pool:
        firmwares = [BUILDER.firmware(board) for board in ("RPI_PICO", "RPI_PICO2")]
        runs = list(pool.map(lambda firmware: emulated(firmware, "pause"), firmwares))
    rows = [["Heap", "Pico", "Its target", "Pico 2, with twice the heap"]]
    for heap, what in HEAPS.items():
        pico, pico_2 = (
            max(us for name, us in run.items() if name.startswith(f"pause.{heap}.")) / 1000
            for run in runs
        )
        rows.append([what, f"{pico:.1f} ms", verdict("< 16", pico < 16), f"{pico_2:.1f} ms"])
    off, off_2 = (f"{run['pause.wide.off']:.0f} µs" for run in runs)
    rows.append(["Full, with `gc_pause(False)`", off, "", off_2])
    return table(rows)


def barrier_table() -> str:
    figures = emulated(BUILDER.firmware(), "barrier")
    rows = [["The other core", "`gc.collect()` takes"]]
    for name, what in (("idle", "Runs an empty loop"), ("rotate", "Moves 1,000 buffers round")):
        rows.append([what, f"{figures[f'barrier.{name}'] / 1000:.1f} ms"])
    return table(rows)


TABLES = {
    "pause": pause_table,
    "barrier": barrier_table,
    "allocation": allocation_table,
    "fragmentation": fragmentation_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES, action="append", help="measure this table")
    parser.add_argument("--docs", action="store_true", help="rewrite the manual's figures")
    args = parser.parse_args()
    print("Measuring, which takes a minute or two ...", file=sys.stderr)
    for name in args.only or TABLES:
        page = "memory.md" if name == "pause" else "performance.md"
        publish({name: TABLES[name]()}, page if args.docs else None)


if __name__ == "__main__":
    try:
        main()
    except PicostmError as error:
        sys.exit(str(error))
