"""Runs each function of device_tests/ as one item, on each target that it suits."""

import pytest
import targets
from device_cases import all_cases

from picostm.boards import DEFAULT_BOARD, DEFAULT_STRATEGY, STRATEGIES
from picostm.errors import PicostmError

SEEDS = 3


def everything(case):
    return True


def races(case):
    return "racy" in case.markers


def plan(config):
    """Yields a name, the kind of machine, how to open it, a scale, and which cases it runs."""
    soak, seed = config.getoption("--soak"), config.getoption("--pico-seed")
    for strategy in STRATEGIES:
        yield f"unix-{strategy}", "unix", (targets.Unix, strategy), 200 if soak else 100, everything
    yield "sanitized", "unix", (targets.Unix, DEFAULT_STRATEGY, True), 50 if soak else 5, everything
    if port := config.getoption("--pico-port"):
        yield "board", "board", (targets.board, port), 10 if soak else 3, everything
        return
    board, scale = config.getoption("--pico-board") or DEFAULT_BOARD, 3 if soak else 1
    for strategy in STRATEGIES if soak else [DEFAULT_STRATEGY]:
        for n in range(SEEDS if strategy == DEFAULT_STRATEGY else 1):
            how, chosen = (targets.emulated, seed + n, strategy, board), races if n else everything
            yield f"emulated-{strategy}-seed{seed + n}", "emulator", how, scale, chosen
    if board == DEFAULT_BOARD:
        how = (targets.emulated, seed, DEFAULT_STRATEGY, "RPI_PICO2")
        yield f"pico2-seed{seed}", "emulator", how, scale, everything


def pytest_generate_tests(metafunc):
    metafunc.parametrize(
        ("case", "how", "scale"),
        [
            pytest.param(case, how, scale, id=f"{name}-{case.name}")
            for name, kind, how, scale, chosen in plan(metafunc.config)
            for case in all_cases()
            if case.runs_on(kind) and chosen(case)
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
