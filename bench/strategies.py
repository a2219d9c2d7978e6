"""`make compare`: the four strategies beside locks, from C and from Python, on the emulator."""

import sys
from concurrent.futures import ThreadPoolExecutor

from figures import BUILDER, ROOT, Figures, measure, parse, picture_path, publish, table
from matplotlib.figure import Figure

from picostm.board.device import Device
from picostm.boards import DEFAULT_STRATEGY, STRATEGIES
from picostm.build.c import sdk_program
from picostm.emulator import Emulator
from picostm.emulator.console import converse

LOCKS = {"one lock": "lock", "a lock per variable": "locks"}
STEPS = ("begin", "read", "write", "commit", "abort")
DELAY_LENGTHS = (4, 16, 64)
AXES = {
    "variables": "Shared variables (4 written by each transaction)",
    "length": "Variables written by each transaction (of 64)",
    "writes": "Transactions that write, % (4 variables of 16)",
}

#: One column of results: figures whose names have had the form taken out.
Contenders = dict[str, Figures]


def from_c(strategy: str) -> Figures:
    with Emulator(sdk_program(BUILDER, ROOT / "bench" / "c_compare", strategy), 0) as emulator:
        return parse(converse(emulator, b"l" if strategy == DEFAULT_STRATEGY else b"s"))


def from_python(strategy: str) -> Figures:
    with Device(Emulator(BUILDER.firmware(strategy=strategy), 0)) as device:
        return measure(device, ["compare"])


def contenders(by_strategy: list[Figures]) -> Contenders:
    def only(form: str, figures: Figures) -> Figures:
        return {n.replace(f".{form}.", "."): v for n, v in figures.items() if f".{form}." in n}

    stm = {name: only("stm", run) for name, run in zip(STRATEGIES, by_strategy, strict=True)}
    return stm | {name: only(form, by_strategy[0]) for name, form in LOCKS.items()}


def columns_table(results: dict[str, Contenders], title: str, columns: dict[str, list[str]]) -> str:
    """`columns` has the names of the figures that go under each heading."""
    rows = [[title, *columns]]
    for language, each in results.items():
        for name, figures in each.items():
            cells = [
                " / ".join(f"{figures[key]:,.0f}" for key in keys if key in figures)
                for keys in columns.values()
            ]
            rows.append([f"{language}, {name}", *cells])
    return table(rows)


def plot(language: str, each: Contenders, for_docs: bool) -> None:
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    grid = figure.subplots(2, len(AXES), sharex="col")
    for column, (axis, label) in enumerate(AXES.items()):
        for row, measured in enumerate(("rate", "aborts")):
            axes, prefix = grid[row][column], f"{measured}.{axis}."
            for name, figures in each.items():
                points = {int(n[len(prefix) :]): v for n, v in figures.items() if prefix in n}
                if measured == "rate" or name not in LOCKS:
                    style = "x--" if name in LOCKS else "o-"
                    axes.plot(list(map(str, points)), list(points.values()), style, label=name)
            axes.set_ylim(bottom=0)
            axes.grid(alpha=0.3)
        grid[1][column].set_xlabel(label)
    grid[0][0].set_ylabel("Transactions per emulated ms")
    grid[1][0].set_ylabel("Aborts per 100 commits")
    grid[0][1].legend()
    figure.suptitle(f"From {language}, on two emulated cores")
    figure.savefig(picture_path(f"strategies-{language.lower()}.png", for_docs), dpi=90)


def main() -> None:
    for_docs = "--docs" in sys.argv
    print("Building and measuring, which takes a few minutes ...", file=sys.stderr)
    with ThreadPoolExecutor(2) as pool:
        results = {
            "C": contenders(list(pool.map(from_c, STRATEGIES))),
            "Python": contenders(list(pool.map(from_python, STRATEGIES))),
        }
    costs = {step.capitalize(): [f"cost.{step}"] for step in STEPS}
    delays = {"Nothing running": ["delay.0"]}
    delays |= {f"Writing {n}": [f"midway.{n}", f"delay.{n}"] for n in DELAY_LENGTHS}
    tables = {
        "costs": columns_table(results, "Emulated cycles", costs),
        "delays": columns_table(results, "Emulated µs: midway / worst", delays),
    }
    publish(tables, "strategies.md" if for_docs else None)
    for language, each in results.items():
        plot(language, each, for_docs)


if __name__ == "__main__":
    main()
