"""What stm prints, and that a reset starts it afresh."""

import pytest
import targets

from picostm.board.script import Script

OUTRUN = """
import stm, time
from interrupts import Storm
counter = stm.TVar(0)
@stm.atomic
def slow(until):
    counter.value += 1
    time.sleep_ms(1)
    if storm.runs > until:
        storm.pin.irq(None)
for _ in range(2):
    with Storm(lambda: counter.add(1), 3000) as storm:
        slow(150)
"""


def printed(target, source, patience):
    result = target.run(Script(source, "main.py", targets.helper_modules(source)), patience)
    assert result.exit_code == 0, result.error
    return result.output + result.error


@pytest.fixture(params=["unix", "device"])
def target(request):
    return request.getfixturevalue(request.param)


def test_a_body_that_a_hard_handler_outruns_gets_one_warning(device, patience):
    for _ in range(2):
        (warning,) = printed(device, OUTRUN, patience).splitlines()
        assert "handler" in warning
        assert "snapshot()" in warning


@pytest.mark.parametrize("use", ["assert flag", "assert flag != 0", "assert not 5 == flag"])
def test_testing_a_tvar_itself_warns_once(use, target, patience):
    source = f"import stm\nflag = stm.TVar(0)\n{use}\n{use}"
    (warning,) = printed(target, source, patience).splitlines()
    assert ".value" in warning


def test_proper_uses_of_a_tvar_and_a_fresh_start_are_quiet(target, patience):
    printed(target, "import stm\nstm.shake(True)", patience)
    source = """
import stm
a, b = stm.TVar(), stm.TVar()
assert a != None and a != b and a == a and a in [b, a] and not stm.shake()
mixed = {key: 0 for key in [a, b] + list(range(20))}
assert all(key in mixed for key in [a, b] + list(range(20)))
"""
    assert printed(target, source, patience) == ""
