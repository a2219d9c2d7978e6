"""`make bench-stock`: programs that never import stm, beside stock firmware, in emulated cycles."""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from figures import BUILDER, SCRIPTS, publish, table

from picostm.board.device import Device
from picostm.board.script import Script
from picostm.build import sources
from picostm.emulator import Emulator

SLOWEST_ALLOWED = 1.02
HANG_SECONDS = 600
OUR_WORK = {
    "lookups": "Global, builtin and attribute lookups",
    "lookups_beside_a_thread": "The same, while a thread runs on core 1",
    "new_objects": "Making objects and dicts",
    "lines_of_a_file": "Writing a file, and reading it by lines",
    "task_switches": "Starting and switching asyncio tasks",
}


@dataclass(frozen=True)
class Outcome:
    microseconds: int
    result: str


def programs() -> dict[str, str]:
    """Each prints its time in microseconds, and then its result."""
    ours = (SCRIPTS / "without_stm.py").read_text()
    found = {title: f"{ours}\nmeasure({name})" for name, title in OUR_WORK.items()}
    folder = sources.micropython_tree() / "tests" / "perf_bench"
    runner = (folder / "benchrun.py").read_text()
    for path in sorted(folder.glob("*_*.py")):
        found[f"`{path.stem}`"] = f"{path.read_text()}\n{runner}\nbm_run(*min(bm_params))"
    return found


def run_all(firmware: Path, work: dict[str, str], xip_cache: bool) -> dict[str, Outcome]:
    outcomes = {}
    with Device(Emulator(firmware, 0, xip_cache=xip_cache)) as device:
        for name, source in work.items():
            output = device.check(Script(source, name), HANG_SECONDS)
            microseconds, result = output.splitlines()[-1].split(maxsplit=1)
            outcomes[name] = Outcome(int(microseconds), result)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="parts of the programs' names")
    parser.add_argument("--docs", action="store_true", help="put the table in the manual")
    parser.add_argument("--xip-cache", action="store_true", help="model the flash cache")
    options = parser.parse_args()
    work = {
        name: source
        for name, source in programs().items()
        if not options.only or any(part in name for part in options.only)
    }
    firmwares = BUILDER.firmware(), BUILDER.stock_firmware()
    with ThreadPoolExecutor() as pool:
        ours, stock = pool.map(lambda image: run_all(image, work, options.xip_cache), firmwares)
    ratios = {name: ours[name].microseconds / stock[name].microseconds for name in work}
    rows = [[name, f"{ratio:.2f}"] for name, ratio in ratios.items()]
    page = "performance.md" if options.docs else None
    publish({"stock": table([["Program", "Time, stock is 1"], *rows])}, page)
    problems = [f"{name} is too slow" for name in work if ratios[name] > SLOWEST_ALLOWED] + [
        f"{name} gives {ours[name].result}, and on stock {stock[name].result}"
        for name in work
        if ours[name].result != stock[name].result
    ]
    print(*problems, sep="\n", file=sys.stderr)
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
