"""The longest that a transaction masks interrupts, counted by the emulator's probe."""

import gc

import machine
import stm
from timing import report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MASKED_CYCLES = 0x4007C020

# Heap objects, because they cost the most while the collector marks.
mine = [stm.TVar(object()) for _ in range(100)]
# Some of these share a bit with each of `mine`, so a commit has to look at the other's log.
theirs = [stm.TVar(0) for _ in range(64)]
stop = stm.TVar(False)


@stm.atomic
def rewrite(variables: "list[stm.TVar[Any]]") -> None:
    for variable in variables:
        variable.value = variable.value


def longest(count: int, rounds: int) -> int:
    variables = mine[:count]
    machine.mem32[MASKED_CYCLES] = 1
    for _ in range(rounds):
        rewrite(variables)
    cycles = machine.mem32[MASKED_CYCLES]
    machine.mem32[MASKED_CYCLES] = 0
    return int(cycles)


def keep_committing() -> None:
    """In an uneven rhythm, or the two cores would fall into step and miss the worst moments."""
    n = 1
    while not stop.value:
        n = (n * 75 + 74) % 65537
        theirs[n & 63].add(1)
        for _ in range(n & 3):
            pass


def keep_rewriting() -> None:
    at = 0
    while not stop.value:
        at = (at + 7) % 60
        rewrite(theirs[at : at + 4])


@stm.atomic
def dawdle(variables: "list[stm.TVar[object]]") -> None:
    rewrite(variables)
    for _ in range(100):
        pass


def keep_starving() -> None:
    """Its slow transaction keeps losing to the quick one, and so takes priority."""
    overlapping = mine[3:19]
    while not stop.value:
        dawdle(overlapping)


def keep_collecting() -> None:
    while not stop.value:
        gc.collect()


report("masked.alone", longest(4, 1))
stm.gc_pause(False)
for name, other_core, count, rounds in (
    ("4", keep_committing, 4, 4000),
    ("rival", keep_rewriting, 4, 2000),
    ("16", keep_committing, 16, 600),
    ("100", keep_committing, 100, 80),
    ("priority", keep_starving, 4, 1000),
    ("marking", keep_collecting, 4, 2000),
):
    task = stm.spawn(other_core)
    report(f"masked.{name}", longest(count, rounds))
    stop.set(True)
    task.join()
    stop.set(False)
    had_priority = stm.stats(reset=True)["max_attempts"] > 3
    assert had_priority == (other_core is keep_starving)
