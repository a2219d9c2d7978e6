"""`make mutants`: removes each guard in turn from a copy of the sources, and runs its tests.

Every test named for a guard must pass with it and fail without it. Arguments choose guards by a
part of the name, or all those of a file in guards/, as in `heap.py`.
"""

import importlib
import queue
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from guards import StaleMutant, all_mutants
from mutant_lane import HOST_TESTS, Lane
from trial import FAILED, PASSED, TIMED_OUT

WORK = HOST_TESTS.parent / "build" / "mutants"
LANES = 2
BASELINE_LIMIT_SECONDS = 600
# A test gets this many times what it took with the guard, and never less than the floor.
LIMIT_FACTOR = 5
LIMIT_FLOOR_SECONDS = 25  # device tests give up a wait after 20, and say what never happened

KILLED = "killed"
KILLED_BY_TIME = "killed by the time limit"
SURVIVED = "SURVIVED"
UNDECIDED = "NO VERDICT"


@dataclass(frozen=True)
class Verdict:
    guard: str
    fate: str
    details: str

    def __str__(self):
        return f"Without {self.guard}: {self.fate}{self.details}"


def fate_of(outcomes):
    """A mutant's fate is that of its least convincing test."""
    if not outcomes or outcomes - {PASSED, FAILED, TIMED_OUT}:
        return UNDECIDED
    if PASSED in outcomes:
        return SURVIVED
    return KILLED_BY_TIME if TIMED_OUT in outcomes else KILLED


def limit_after(seconds):
    return max(LIMIT_FLOOR_SECONDS, LIMIT_FACTOR * seconds)


def describe(results, when=""):
    lines = []
    for test, result in results.items():
        lines.append(f"\n  {result.outcome}{when} ({result.seconds:.0f} s): {test}")
        if result.outcome != TIMED_OUT:
            lines += [f"\n    {line}" for line in result.message.splitlines()[-20:]]
    return "".join(lines)


def judge(mutant, baseline, lane):
    if unfit := {test: baseline[test] for test in mutant.tests if baseline[test].outcome != PASSED}:
        return Verdict(mutant.guard, UNDECIDED, describe(unfit, " with the guard in place"))
    limits = {test: limit_after(baseline[test].seconds) for test in mutant.tests}
    try:
        results = lane.run(limits, mutant)
    except (StaleMutant, FileNotFoundError) as error:
        return Verdict(mutant.guard, UNDECIDED, f"\n  update its entry in guards/: {error}")
    fate = fate_of({result.outcome for result in results.values()})
    notable = {test: result for test, result in results.items() if result.outcome != FAILED}
    return Verdict(mutant.guard, fate, describe(notable))


def side_by_side(lanes, work, jobs):
    """Yields `work(job, lane)` for each job, with a lane that no other job is using."""
    idle = queue.SimpleQueue()
    for lane in lanes:
        idle.put(lane)

    def in_a_lane(job):
        lane = idle.get()
        try:
            return work(job, lane)
        finally:
            idle.put(lane)

    with ThreadPoolExecutor(len(lanes)) as pool:
        yield from pool.map(in_a_lane, jobs)


def run_baseline(mutants, lanes):
    tests = sorted({test for mutant in mutants for test in mutant.tests})
    print(f"Running {len(tests)} tests with every guard in place", flush=True)
    count = len(lanes)
    shares = [dict.fromkeys(tests[n::count], BASELINE_LIMIT_SECONDS) for n in range(count)]
    parts = side_by_side(lanes, lambda share, lane: lane.run(share), filter(None, shares))
    return {test: result for part in parts for test, result in part.items()}


def run(mutants, lanes):
    """Prints each verdict and then a summary. Returns whether all were killed."""
    started = time.monotonic()
    baseline, verdicts = run_baseline(mutants, lanes), []
    for verdict in side_by_side(lanes, lambda mutant, lane: judge(mutant, baseline, lane), mutants):
        verdicts.append(verdict)
        print(f"[{len(verdicts)}/{len(mutants)}] {verdict}", flush=True)
    fates = Counter(verdict.fate for verdict in verdicts)
    counts = ", ".join(f"{count} {fate}" for fate, count in fates.items())
    print(f"\n{len(mutants)} mutants in {time.monotonic() - started:.0f} s: {counts}")
    for fate in (KILLED_BY_TIME, SURVIVED, UNDECIDED):
        for verdict in verdicts:
            if verdict.fate == fate:
                print(f"  {fate}: {verdict.guard}")
    return not (fates[SURVIVED] or fates[UNDECIDED])


def named_by(word):
    if (HOST_TESTS / "guards" / word).is_file():
        return importlib.import_module(f"guards.{word.removesuffix('.py')}").MUTANTS
    found = [mutant for mutant in all_mutants() if word in mutant.guard]
    return found or sys.exit(f"No guard has {word!r} in its name.")


def choose(words):
    named = [mutant for word in words for mutant in named_by(word)]
    chosen = [mutant for mutant in all_mutants() if not words or mutant in named]
    # Neighbours that damage the same file share the rebuild that mends it.
    return sorted(chosen, key=lambda mutant: mutant.file)


def main(words):
    mutants = choose(words)
    return run(mutants, [Lane(WORK / f"lane{n}") for n in range(min(LANES, len(mutants)))])


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
