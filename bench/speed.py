"""`make bench`: transactions against locks, as ratios within one run."""

import argparse
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from figures import BUILDER, SCRIPTS, Figures, measure, parse, picture_path, publish, table
from matplotlib.figure import Figure

from picostm.board import ports
from picostm.board.device import Device, require_stm
from picostm.boards import DEFAULT_BOARD
from picostm.emulator import Emulator
from picostm.errors import PicostmError

RATIO_SCRIPTS = (
    *("counter", "transfer", "handoff", "large", "heap_values", "read_mostly"),
    *("everyday", "tasks", "stall"),
)


@dataclass(frozen=True)
class Ratio:
    work: str
    against: str
    ours: str
    theirs: str
    target: float | None = None

    def of(self, figures: Figures) -> float:
        return figures[self.ours] / figures[self.theirs]


def everyday(work: str, name: str, target: float) -> Ratio:
    return Ratio(work, "a lock", f"{name}.stm", f"{name}.lock", target)


WORK = "Transfer with work in the body, two cores"
RATIOS = (
    Ratio("Counter, one core", "a lock", "counter.stm", "counter.lock", 0.85),
    Ratio("Counter, one core", "no synchronisation", "counter.stm", "counter.plain", 1.25),
    Ratio("`v.add(1)`", "a lock", "add.stm", "counter.lock", 0.45),
    Ratio("Transfer, one core", "a lock", "transfer.stm", "transfer.lock", 0.85),
    Ratio("Transfer, one core", "no synchronisation", "transfer.stm", "transfer.plain", 1.18),
    Ratio("Transfer, two cores", "a lock", "two_cores.stm", "two_cores.lock"),
    Ratio(WORK, "a lock", "work.stm", "work.lock", 0.62),
    Ratio(WORK, "a lock per account", "work.stm", "work.locks", 0.92),
    Ratio("Both cores on the same 2 accounts", "a lock", "hot.stm", "hot.lock", 1.10),
    Ratio("`Queue`, core to core", "a lock and a deque", "queue.stm", "queue.lock", 0.37),
    Ratio("Nine reads to a write, two cores", "a lock", "read_mostly.stm", "read_mostly.lock"),
    Ratio("A float counter", "a lock", "float.stm", "float.lock"),
    Ratio("Replacing a tuple", "a lock", "tuple.stm", "tuple.lock"),
    Ratio(
        "Swapping buffers while the other core collects", "a lock", "barrier.stm", "barrier.lock"
    ),
    Ratio("Per variable, 16 in a transaction", "a lock", "medium.stm", "medium.lock"),
    Ratio("Per variable, 1,000 in a transaction", "a lock", "large.1000", "large.lock"),
    Ratio("Per variable, 1,000 in a transaction", "100 in one", "large.1000", "large.100", 1.5),
    Ratio("`Dict` pop and insert, 500 keys", "50 keys", "dict.500", "dict.50"),
    everyday('`d["tea"]` outside a transaction, 21 keys', "lookup", 0.8),
    everyday('`d["tea"] += 1`', "bump", 1.0),
    everyday("Inserting a key and deleting it", "insert", 1.3),
    everyday("`d.items()`", "items", 1.0),
    everyday("`snapshot(a, b)`", "snapshot", 0.9),
    everyday("`sum(array)` outside a transaction, 256 slots", "sum", 1.3),
    everyday("`cells[i] += 1` over 32 slots", "cells_32", 1.4),
    everyday("`cells[i] += 1` over 1,000 slots", "cells_1000", 1.4),
    everyday("`put`, then `or_else(urgent.get, routine.get)`", "or_else", 1.0),
    Ratio("`spawn` and `join`", "`_thread` and a lock", "spawn.stm", "spawn.thread", 1.2),
    Ratio("`worker.map`, items of 1 ms", "one core", "map.stm", "map.one_core", 0.555),
    everyday("A method that increments a shared field", "field", 0.9),
    everyday("`append` and `pop()` on a `List`", "list", 1.1),
)
# What, the figure's name, its unit, and its target.
LATENCIES = (
    ("Interrupts masked, 4 variables, other core idle", "masked.alone", "cycles", 250),
    ("Interrupts masked, 4 variables, other core committing", "masked.4", "cycles", 250),
    ("The same, 16 variables", "masked.16", "cycles", None),
    ("The same, 100 variables", "masked.100", "cycles", None),
    ("4 variables, other core in a body that has read 4", "masked.rival", "cycles", None),
    ("4 variables, while either core has priority", "masked.priority", "cycles", None),
    ("4 variables, while a collection marks", "masked.marking", "cycles", None),
    ("Commit to the waiter running on the other core", "wake.stm", "µs", 20),
    ("The same, for a wait with a timeout", "wake.timed", "µs", 20),
    ("A body that adds up 500 slots, undisturbed", "stall.body", "µs", None),
    ("One `add()` that meets that body with priority", "stall.add", "µs", None),
    ("The same, if the reader takes a `snapshot` instead", "stall.snapshot", "µs", None),
)


def verdict(value: float, target: float | None) -> str:
    return "" if target is None else f"≤ {target:g}" + ("" if value <= target else " **missed**")


def ratio_table(runs: dict[str, Figures], unit: str) -> str:
    first = next(iter(runs.values()))
    rows = [["Work", "Against", f"{unit}: stm / other", *runs, "Target"]]
    for ratio in RATIOS:
        cycles = f"{first[ratio.ours]:,.0f} / {first[ratio.theirs]:,.0f}"
        ratios = [f"{ratio.of(figures):.2f}" for figures in runs.values()]
        rows.append(
            [ratio.work, ratio.against, cycles, *ratios, verdict(ratio.of(first), ratio.target)]
        )
    return table(rows)


def latency_table(runs: dict[str, Figures], where: str) -> str:
    first = next(iter(runs.values()))
    rows = [["Worst case", where, *list(runs)[1:], "Target"]]
    for what, name, unit, target in LATENCIES:
        if name in first:
            cells = [f"{run[name]:,.0f} {unit}" if name in run else "" for run in runs.values()]
            rows.append([what, *cells, verdict(first[name], target)])
    return table(rows)


def unix_table() -> str:
    output = subprocess.check_output([BUILDER.unix(), "threads.py"], cwd=SCRIPTS, text=True)
    figures = parse(output)
    rows = [["Threads on the Unix port", "Transfer: stm / a lock", "Middle half of the rounds"]]
    for count in (1, 2, 8):
        low, median, high = (f"{figures[f'threads_{count}.q{n}']:.2f}" for n in (1, 2, 3))
        rows.append([str(count), median, f"{low} to {high}"])
    return table(rows)


def plot(runs: dict[str, Figures], where: str, for_docs: bool) -> None:
    shown = [ratio for ratio in RATIOS if "lock" in ratio.against]
    figure = Figure(figsize=(9, 10), layout="constrained")
    axes = figure.subplots()
    height = 0.8 / len(runs)
    for n, (name, figures) in enumerate(runs.items()):
        positions = [row - 0.4 + height * (n + 0.5) for row in range(len(shown))]
        bars = axes.barh(positions, [ratio.of(figures) for ratio in shown], height, label=name)
        axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=7)
    labels = [r.work + ("" if r.against == "a lock" else f"\n(against {r.against})") for r in shown]
    axes.set_yticks(range(len(shown)), [label.replace("`", "") for label in labels], fontsize=8)
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xlabel(f"Time with stm / time with a lock ({where}; shorter is better)")
    axes.legend()
    figure.savefig(picture_path("speed.png", for_docs), dpi=100)


def emulated(board: str, xip_cache: bool) -> Figures:
    with Device(Emulator(BUILDER.firmware(board), 0, xip_cache=xip_cache)) as device:
        return measure(device, (*RATIO_SCRIPTS, "masked"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port")
    parser.add_argument("--board", default=DEFAULT_BOARD, help="the board to emulate")
    parser.add_argument("--docs", action="store_true", help="rewrite the manual's figures")
    args = parser.parse_args()
    print("Measuring, which takes a minute or so ...", file=sys.stderr)
    if args.port:
        with Device(ports.resolve(args.port)) as device:
            require_stm(device)
            runs = {"Ratio": measure(device, RATIO_SCRIPTS)}
    else:
        with ThreadPoolExecutor() as pool:
            plain = pool.submit(emulated, args.board, False)
            cached = pool.submit(emulated, args.board, True)
            runs = {"Ratio": plain.result(), "With the XIP cache model": cached.result()}
    where = "On the board" if args.port else "Emulated"
    tables = {
        "ratios": ratio_table(runs, "Cycles" if args.port else "Emulated cycles"),
        "latencies": latency_table(runs, where),
    }
    if sys.platform == "linux" and not args.port:
        tables["unix"] = unix_table()
    for_docs = args.docs and not args.port and args.board == DEFAULT_BOARD
    publish(tables, "performance.md" if for_docs else None)
    plot(runs, where.lower(), for_docs)


if __name__ == "__main__":
    try:
        main()
    except PicostmError as error:
        sys.exit(str(error))
