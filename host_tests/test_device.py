"""Runs each function of device_tests/ as one item, on each target that it suits."""

from collections.abc import Callable
from dataclasses import dataclass

import pytest
import targets
from device_cases import all_cases

from picostm.boards import DEFAULT_BOARD, DEFAULT_STRATEGY, STRATEGIES
from picostm.errors import PicostmError

SEEDS = 3


def everything(case):
    return True


def nothing(case):
    return False


def races(case):
    return "racy" in case.markers


def depends_on_the_chip(case):
    return "chip" in case.markers


def needs_more_than_unix(case):
    return depends_on_the_chip(case) or not case.runs_on("unix")


@dataclass(frozen=True)
class Target:
    name: str
    kind: str
    how_to_open: tuple
    scale: int
    #: Which cases it runs, and which of those are in the core.
    runs: Callable = everything
    core: Callable = everything


def plan(config):
    soak, seed = config.getoption("--soak"), config.getoption("--pico-seed")
    for strategy in STRATEGIES:
        how = (targets.Unix, strategy)
        core = everything if strategy == DEFAULT_STRATEGY else nothing
        yield Target(f"unix-{strategy}", "unix", how, 200 if soak else 100, core=core)
    how = (targets.Unix, DEFAULT_STRATEGY, True)
    yield Target("sanitized", "unix", how, 50 if soak else 5, core=races)
    if port := config.getoption("--pico-port"):
        yield Target("board", "board", (targets.board, port), 10 if soak else 3)
        return
    board, scale = config.getoption("--pico-board") or DEFAULT_BOARD, 3 if soak else 1
    for strategy in STRATEGIES if soak else [DEFAULT_STRATEGY]:
        for n in range(SEEDS if strategy == DEFAULT_STRATEGY else 1):
            how, runs = (targets.emulated, seed + n, strategy, board), races if n else everything
            core = nothing if n or strategy != DEFAULT_STRATEGY else needs_more_than_unix
            yield Target(f"emulated-{strategy}-seed{seed + n}", "emulator", how, scale, runs, core)
    if board == DEFAULT_BOARD:
        how = (targets.emulated, seed, DEFAULT_STRATEGY, "RPI_PICO2")
        yield Target(f"pico2-seed{seed}", "emulator", how, scale, core=depends_on_the_chip)


def pytest_generate_tests(metafunc):
    cases = all_cases()
    metafunc.parametrize(
        ("case", "how", "scale"),
        [
            pytest.param(
                case,
                target.how_to_open,
                target.scale,
                id=f"{target.name}-{case.name}",
                marks=() if target.core(case) and "slow" not in case.markers else pytest.mark.extra,
            )
            for target in plan(metafunc.config)
            for case in cases
            if case.runs_on(target.kind) and target.runs(case)
        ],
    )


def test_on(case, how, scale, machine, patience):
    try:
        result = machine(*how).run(case.script(scale), patience)
    except PicostmError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    print(result.output, end="")
    if result.exit_code:
        pytest.fail(f"{result.output}{result.error}exit code {result.exit_code}", pytrace=False)
