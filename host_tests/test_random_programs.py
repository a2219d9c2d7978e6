"""device_tests/random_programs.py, under every strategy and on the emulator."""

import pytest
import targets

from picostm.board.script import Script
from picostm.boards import DEFAULT_STRATEGY, STRATEGIES

HERE = "check({}, {})"
# Core 0's stack is too small for them. The commits that land then come from the other core.
ON_CORE_1 = "stm.spawn(check, {}, {}, stack_size=32768).join()"


def check(target, seed, count, patience, call=HERE):
    source = "import stm\nfrom random_programs import check\n" + call.format(seed, count)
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


@pytest.mark.extra
def test_on_the_pico(device, seed, soak, patience):
    check(device, seed, 600 if soak else 30, patience, ON_CORE_1)
