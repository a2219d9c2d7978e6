"""`make test` runs the core, and `make test-rest` all the other tests."""

import shlex
import subprocess

import pytest
from device_cases import all_cases
from targets import ROOT


def commands_of(*arguments):
    # What the make that started this run was given must not reach this one.
    unset = [f"--unset={name}" for name in ("MAKEFLAGS", "PORT", "BOARD", "ARGS")]
    command = ["env", *unset, "make", "--dry-run", "--old-file=.venv/developer", *arguments]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    return [shlex.split(line) for line in printed.replace("\\\n", " ").splitlines()]


def marker_options(*arguments):
    (words,) = [words for words in commands_of(*arguments) if ".venv/bin/pytest" in words]
    return tuple(words[words.index("-m") :][:2]) if "-m" in words else ()


def test_the_core_and_the_rest_share_out_all_the_tests(collect):
    core, rest = collect(*marker_options("test")), collect(*marker_options("test-rest"))
    assert core & rest == set()
    assert core | rest == collect()


def test_every_file_and_every_target_has_a_test_in_the_core(collect):
    core = collect(*marker_options("test"))
    files = {file.name for file in ROOT.glob("host_tests/test_*.py")}
    assert {test.partition("::")[0] for test in core} == files
    for part in {f"-{case.path.stem}." for case in all_cases()}:
        assert any(part in test for test in core), part
    for target in ("unix", "sanitized", "emulated", "pico2"):
        assert any(f"test_on[{target}-" in test for test in core), target


@pytest.mark.parametrize(
    "arguments", ["test-all", "soak", "test ARGS=-kqueue", "test BOARD=RPI_PICO2", "test PORT=auto"]
)
def test_these_choose_from_all_the_tests(arguments):
    assert marker_options(*arguments.split()) == ()


@pytest.mark.parametrize(("target", "lints"), [("test", 1), ("test-all", 1), ("test-rest", 0)])
def test_only_the_rest_goes_without_lint(target, lints):
    assert sum("tools/lint.py" in words for words in commands_of(target)) == lints
