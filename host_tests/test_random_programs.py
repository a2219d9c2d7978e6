"""device_tests/random_programs.py, under every strategy and on the emulator."""

import pytest
import targets

from picostm.boards import DEFAULT_STRATEGY, STRATEGIES
from picostm.script import Script


def check(target, seed, count, patience):
    source = f"import random_programs\nrandom_programs.check({seed}, {count})"
    result = target.run(Script(source, "driver", targets.helper_modules(source)), patience)
    assert result.exit_code == 0, result.output + result.error
    restarts = int(result.output)
    assert restarts > count // 10


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_on_unix(strategy, machine, seed, soak, patience):
    check(machine(targets.Unix, strategy), seed, 100_000 if soak else 3000, patience)


def test_under_sanitizers(machine, seed, soak, patience):
    check(
        machine(targets.Unix, DEFAULT_STRATEGY, True), seed + 1, 10_000 if soak else 500, patience
    )


def test_on_the_pico(device, seed, soak, patience):
    check(device, seed, 600 if soak else 30, patience)
