"""The list of guards is up to date, and the runner of mutants gives the right verdicts."""

import mutants
import pytest
import trial
from guards import Mutant, all_mutants
from mutant_lane import Lane, Result
from mutants import KILLED, KILLED_BY_TIME, SURVIVED, UNDECIDED
from targets import ROOT

# Each of these tests behaves as its name says once the guard has gone.
TOY_TESTS = """
import os, pathlib, subprocess, time, pytest
from picostm.board.device import DeviceHung

GONE = "guard" not in pathlib.Path(os.environ["STM_TEST_SOURCES"], "port/a.patch").read_text()

def firmware(seconds=0, works=True):
    time.sleep(seconds)
    assert works

@pytest.fixture
def fragile():
    assert not GONE

def test_fails(): assert not GONE
def test_faults(): subprocess.run(["sh", "-c", "kill -SEGV $$" if GONE else ":"], check=True)
def test_passes(): assert os.environ["STM_TEST_BUILD"]
def test_always_fails(): assert False
def test_hangs(): time.sleep(1000 * GONE)
def test_builds_slowly(): firmware(seconds=3 * GONE)
def test_has_no_set_up(fragile): assert not GONE
def test_skips():
    if GONE: pytest.skip()
def test_gets_no_prompt():
    if GONE: raise DeviceHung("no MicroPython prompt")
def test_does_not_build():
    try: firmware(works=not GONE)
    except AssertionError: raise pytest.fail.Exception("as test_device.py does") from None
"""


def toy_mutant(*names, guard="a guard", code="guard"):
    return Mutant(guard, "port/a.patch", code, "", [f"test_toy.py::test_{name}" for name in names])


@pytest.fixture
def lanes(tmp_path):
    for name in ("port", "lib", "boards"):
        (tmp_path / name).mkdir()
    (tmp_path / "port" / "a.patch").write_text("+guard\n")
    (tmp_path / "test_toy.py").write_text(TOY_TESTS)
    return [Lane(tmp_path / f"lane{n}", tmp_path, tmp_path) for n in range(2)]


def test_each_guards_code_is_in_its_file_once():
    counts = {it.guard: (ROOT / it.file).read_text().count(it.code) for it in all_mutants()}
    assert len(counts) == len(all_mutants()) > 0
    assert {guard: count for guard, count in counts.items() if count != 1} == {}


def test_each_guard_names_tests_that_exist(collect):
    named = {test for mutant in all_mutants() for test in mutant.tests}
    assert named - collect() == set()
    assert all(mutant.tests for mutant in all_mutants())


def test_each_way_for_a_test_to_end_is_told_apart(lanes):
    wanted = {
        "fails": trial.FAILED,
        "faults": trial.FAILED,
        "passes": trial.PASSED,
        "hangs": trial.TIMED_OUT,
        "gets_no_prompt": trial.TIMED_OUT,
        "builds_slowly": trial.PASSED,
        "does_not_build": trial.NOT_BUILT,
        "has_no_set_up": trial.NOT_SET_UP,
        "skips": trial.SKIPPED,
        "that_is_missing": trial.NOT_RUN,
    }
    mutant = toy_mutant(*wanted)
    limits = {test: 2 if test.endswith(("hangs", "slowly")) else 600 for test in mutant.tests}
    results = lanes[0].run(limits, mutant)
    assert dict(zip(wanted, (it.outcome for it in results.values()), strict=True)) == wanted


@pytest.mark.parametrize(
    ("outcome", "fate"),
    [
        (trial.FAILED, KILLED),
        (trial.TIMED_OUT, KILLED_BY_TIME),
        (trial.PASSED, SURVIVED),
        (trial.NOT_BUILT, UNDECIDED),
        (trial.NOT_RUN, UNDECIDED),
        (trial.NOT_SET_UP, UNDECIDED),
        (trial.SKIPPED, UNDECIDED),
    ],
)
def test_one_tests_failure_does_not_excuse_another(outcome, fate):
    assert mutants.fate_of({trial.FAILED, outcome}) == fate


def test_a_slow_test_gets_a_longer_limit(lanes, monkeypatch):
    mutant, asked = toy_mutant("quick", "slow"), []
    quick, slow = mutant.tests
    baseline = {quick: Result(trial.PASSED, 0.1, ""), slow: Result(trial.PASSED, 100, "")}
    monkeypatch.setattr(lanes[0], "run", lambda limits, _: asked.append(limits) or baseline)
    mutants.judge(mutant, baseline, lanes[0])
    assert asked == [{quick: 25, slow: 500}]


@pytest.mark.extra
def test_a_run_fails_and_names_each_mutant_that_was_not_killed(lanes, capsys):
    chosen = [
        toy_mutant("fails", guard="needed"),
        toy_mutant("fails", "passes", guard="idle"),
        toy_mutant("always_fails", guard="badly tested"),
        toy_mutant("fails", guard="stale", code="other code"),
    ]
    assert not mutants.run(chosen, lanes)
    assert capsys.readouterr().out.endswith(
        ": 1 killed, 1 SURVIVED, 2 NO VERDICT\n"
        "  SURVIVED: idle\n  NO VERDICT: badly tested\n  NO VERDICT: stale\n"
    )


@pytest.mark.parametrize(
    ("file", "code", "test"),
    [
        ("port/include/tk_tx.h", "#ifndef TK_TX_H", "test_the_library_never_allocates"),
        (
            "port/engine/stm.h",
            "#ifndef STM_ENGINE_H",
            "test_every_interleaving_is_serializable[optimistic-buffer-a copy]",
        ),
    ],
    ids=["libstm", "explorer"],
)
def test_c_that_does_not_compile_is_no_kill(file, code, test, tmp_path):
    mutant = Mutant("syntax", file, code, f"#include <missing.h>\n{code}", [])
    (result,) = Lane(tmp_path).run({f"test_engine.py::{test}": 600}, mutant).values()
    assert result.outcome == trial.NOT_BUILT


def test_a_port_that_does_not_build_is_no_kill(tmp_path):
    code = "STM_STRATEGY ?="
    mutant = Mutant("syntax", "port/micropython.mk", code, f"$(error broken)\n{code}", [])
    test = "test_random_programs.py::test_on_unix[optimistic-buffer]"
    (result,) = Lane(tmp_path).run({test: 600}, mutant).values()
    assert (result.outcome, "broken" in result.message) == (trial.NOT_BUILT, True)


@pytest.mark.parametrize(("replacement", "searched_again"), [("2", False), ("MP_QSTR_b", True)])
def test_a_source_changes_only_if_its_qstrs_may_have(replacement, searched_again, lanes):
    lane = lanes[0]
    (lane.root / "port" / "a.c").write_text("1")
    stub = lane.sources / "port" / "a.c"
    lane.copy_sources()
    before = stub.read_text()
    lane.copy_sources(Mutant("a guard", "port/a.c", "1", replacement, []))
    assert stub.with_suffix(".body").read_text() == replacement
    assert (stub.read_text() != before) == searched_again


def test_guards_are_chosen_by_a_part_of_the_name_or_by_their_file():
    assert [mutant.guard for mutant in mutants.choose(["the spinlock"])] == ["the spinlock"]
    assert "the heap's lock" in [mutant.guard for mutant in mutants.choose(["heap.py"])]
    assert len(mutants.choose([])) == len(all_mutants())
    with pytest.raises(SystemExit, match="No guard"):
        mutants.choose(["the spinlock", "a misspelt name"])
