"""`make upstream-tests`: MicroPython's own test suite, on the emulator.

It was written elsewhere, so it finds faults of the emulator that our own tests cannot.
"""

import argparse
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from targets import BUILDER, EMULATED_BOARDS

from picostm.build import sources
from picostm.emulator import Emulator

FOLDERS = ("basics", "micropython", "misc", "extmod", "float", "stress", "thread", "ports/rp2")
FOLDERS += ("inlineasm/thumb", "unicode")
DMA_TEST = "ports/rp2/rp2_dma.py"
# The runner takes ten seconds of silence for a hang, and an emulator is slower than a board.
PATIENT_RUNNER = """
import runpy, sys
sys.path[:0] = [".", "../tools"]
import pyboard
read_until = pyboard.Pyboard.read_until
def patiently(self, count, ending, timeout=10, data_consumer=None, **_):
    # After a skip the runner itself waits for a reset, which only some tests make.
    is_pyboards_own = sys._getframe(1).f_globals is vars(pyboard)
    return read_until(self, count, ending, 300 if is_pyboards_own else timeout, data_consumer)
pyboard.Pyboard.read_until = patiently
sys.argv[0] = "run-tests.py"
runpy.run_path("run-tests.py", run_name="__main__")
"""


def tests_folder():
    return sources.micropython_tree() / "tests"


def unittest_module():
    """A few tests need this on the device. Debian's tree lacks it."""
    library = sources.micropython_tree() / "lib" / "micropython-lib"
    return library / "python-stdlib" / "unittest" / "unittest" / "__init__.py"


def matching(*patterns):
    folder = tests_folder()
    found = {path for pattern in patterns for path in folder.glob(pattern)}
    if not unittest_module().exists():
        found = {path for path in found if b"import unittest" not in path.read_bytes()}
    return sorted(path.relative_to(folder).as_posix() for path in found)


def files_for_the_board():
    data = tests_folder().glob("unicode/data/*")
    files = {f"data/{path.name}": path.read_bytes() for path in data}
    if unittest_module().exists():
        files["lib/unittest.py"] = unittest_module().read_bytes()
    return files


def run(firmware, tests, results):
    """Returns the outcome of each test: "pass", "skip", "FAIL", or what became of the run."""
    # These hold times that were measured on silicon, where code runs from a cache. That is slow.
    is_timed = any(test.startswith(("extmod/machine_", "ports/")) for test in tests)
    with Emulator(firmware, 0, xip_cache=is_timed) as emulator:
        emulator.replace_files(files_for_the_board())
        command = [sys.executable, "-B", "-c", PATIENT_RUNNER, "-r", results]
        command += ["-t", f"port:{emulator.port}", *tests]
        done = subprocess.run(command, cwd=tests_folder(), capture_output=True, text=True)
        unreached = emulator.stop_reason or done.stderr[-300:] or done.stdout[-300:]
    found = re.findall(r"^(pass|skip|lrge|FAIL) +(\S+)", done.stdout, re.MULTILINE)
    return dict.fromkeys(tests, unreached) | {test: outcome for outcome, test in found}


def failures(outcomes):
    return {test: it for test, it in outcomes.items() if it not in ("pass", "skip", "lrge")}


def only_the_dmas_time_is_off(results):
    """With a cold cache, our Pico 2 takes 76 µs where 1.25's test allows 70. 1.28's allows 80."""
    wanted, got = (results / f"ports_rp2_rp2_dma.py.{kind}" for kind in ("exp", "out"))
    return got.read_text() == wanted.read_text().replace("timing\nTrue", "timing\nFalse")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--board", choices=EMULATED_BOARDS, default=EMULATED_BOARDS[0])
    parser.add_argument("patterns", nargs="*", default=[f"{folder}/*.py" for folder in FOLDERS])
    args = parser.parse_args()
    firmware, tests = BUILDER.firmware(args.board), matching(*args.patterns)
    results = BUILDER.out / "upstream-tests" / args.board
    # A fault of the emulator then costs the outcomes of one batch, not of all.
    batches = [tests[start : start + 40] for start in range(0, len(tests), 40)]
    outcomes = {}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for batch in pool.map(lambda batch: run(firmware, batch, results), batches):
            outcomes |= batch
            for test, outcome in failures(batch).items():
                print(f"{test}: {outcome}")
            print(f"{len(outcomes)} of {len(tests)}", flush=True)
    may_be_slow = args.board == "RPI_PICO2" and outcomes.get(DMA_TEST) == "FAIL"
    if may_be_slow and only_the_dmas_time_is_off(results):
        print(f"{DMA_TEST} differs only in one time, which is known. It counts as skipped.")
        outcomes[DMA_TEST] = "skip"
    passed, failed = list(outcomes.values()).count("pass"), len(failures(outcomes))
    print(f"{passed} passed, {failed} failed, {len(tests) - passed - failed} skipped")
    if failed:
        print(f"What they printed is in {results}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
