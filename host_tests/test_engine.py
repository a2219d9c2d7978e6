"""The engine and the C interface with no MicroPython: explored, sanitized, and on a Pico."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from targets import BUILDER, ROOT, without_address_randomisation

from picostm.boards import DEFAULT_STRATEGY, STRATEGIES
from picostm.build.c import WARNINGS, libstm, sdk_program, strategy_flags
from picostm.emulator import Emulator
from picostm.emulator.console import converse

HERE = Path(__file__).parent / "engine"
PORT = BUILDER.root / "port"
ENGINE = sorted(PORT.glob("engine/*.c"))
POSIX_ENGINE = [*ENGINE, PORT / "platform" / "posix.c"]

# Two threads, and perhaps a handler that interrupts the first. explorer.c has the notation.
SCENARIOS = {
    "lost update": ("aA", "aA", "aA"),
    "write skew": ("abA", "abB"),
    "torn read": ("ab", "AB", "bBaA"),
    "opposite orders": ("aAbB", "bBaA"),
    "later commits first": ("abB", "A B", "aC"),
    "shared bit": ("aAb", "cC aA", "cB"),
    "plain reads": (".a .b", "aAbB AB-", ".b .a"),
    "rollback": ("A(aAB)b", "ab B", "ba"),
    "priority": ("!abC", "A !bB"),
    "priority and a handler": ("!aAb", "bB", "!aA"),
    "wake-up": ("a?B", "C A b?", "C"),
    "woken by a handler": ("bB", "a?b", "=a A"),
    "single operations": ("=a =b", "abA", "=a"),
    "scopes in scopes": ("A[B(aA[CB])b]c", "ab B"),
    "a read while unwinding": ("a{b?c|}A", "aA"),
    "a write while unwinding": ("a{[b?C]c|b}A", "aA", "=a"),
    "or_else wakes on both": ("{a?|b?}C", "B", "c"),
    "two waiters": ("a?B", "a?C", "A"),
    "a copy": ("*", "aAcC", "=b"),
}
# These run again with room for one read and one write in the log, and the rest in its annex.
IN_A_GROWN_LOG = (
    "torn read",
    "write skew",
    "opposite orders",
    "priority",
    "scopes in scopes",
    "or_else wakes on both",
    "a copy",
)
CHECKING = "-DSTM_ASSERTIONS=1"


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    """Compiles sources with some flags, once."""
    built = {}

    def compile_once(*arguments):
        if arguments not in built:
            out = tmp_path_factory.mktemp("c") / "program"
            includes = [f"-I{folder}" for folder in (PORT, PORT / "include", HERE)]
            command = ["cc", "-g", "-pthread", *WARNINGS, *includes, "-o", out, *arguments]
            subprocess.run(command, check=True)
            built[arguments] = out
        return built[arguments]

    return compile_once


@pytest.fixture
def run_test(seed, soak, patience):
    def run(binary, name):
        env = {"TEST": name, "SEED": str(seed), "ROUNDS": "40000" if soak else "2000"}
        command = without_address_randomisation([binary])
        subprocess.run(command, env={**os.environ, **env}, timeout=patience, check=True)

    return run


def names_in(source):
    return re.findall(r"^TEST\((\w+)\)", (HERE / source).read_text(), re.MULTILINE)


def sanitizing(kinds):
    return "-O1", CHECKING, f"-fsanitize={kinds}", "-fno-sanitize-recover=all"


@pytest.fixture
def explore(program, record_property):
    def run(strategy, scenario, bound, *flags):
        flags += ("-O1", CHECKING, '-DSTM_PLATFORM_HEADER="explorer_platform.h"')
        sources = (HERE / "explorer.c", HERE / "scheduler.c", *ENGINE)
        explorer = program(*flags, *strategy_flags(strategy), *sources)
        schedules = int(subprocess.check_output([explorer, str(bound), *SCENARIOS[scenario]]))
        record_property("schedules", schedules)
        return schedules

    return run


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_interleaving_is_serializable(strategy, scenario, explore, soak):
    assert explore(strategy, scenario, 4 if soak else 3) > 100


@pytest.mark.parametrize("scenario", IN_A_GROWN_LOG)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_same_in_a_grown_log(strategy, scenario, explore, soak):
    assert explore(strategy, scenario, 3 if soak else 2, "-DSTM_FIRST_RECORDS=1") > 100


@pytest.mark.parametrize("sanitizers", ["thread", "address,undefined"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_engine_under_sanitizers(strategy, sanitizers, program, run_test):
    flags = [*sanitizing(sanitizers), *strategy_flags(strategy)]
    binary = program(*flags, HERE / "test_engine.c", *POSIX_ENGINE)
    for name in names_in("test_engine.c"):
        run_test(binary, name)


@pytest.mark.parametrize("name", names_in("test_log.c"))
def test_the_log(name, program, run_test):
    flags = ["-O1", CHECKING, '-DSTM_PLATFORM_HEADER="counting_platform.h"']
    run_test(program(*flags, HERE / "test_log.c", *POSIX_ENGINE), name)


@pytest.mark.parametrize("name", names_in("test_tk_tx.c"))
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_c_interface(strategy, name, program, run_test):
    run_test(
        program("-O2", "-Wno-clobbered", HERE / "test_tk_tx.c", libstm(BUILDER, strategy)), name
    )


@pytest.mark.parametrize("sanitizers", ["thread", "address,undefined"])
def test_c_interface_under_sanitizers(sanitizers, program, run_test):
    flags = [*sanitizing(sanitizers), "-Wno-clobbered", "-DSTM_BOXED=1", "-DSTM_MASK_SIGNALS=1"]
    binary = program(*flags, HERE / "test_tk_tx.c", *PORT.glob("tk/*.c"), *POSIX_ENGINE)
    for name in names_in("test_tk_tx.c"):
        run_test(binary, name)


def test_the_default_error_handler_names_the_error_and_aborts(program, tmp_path):
    source = tmp_path / "main.c"
    source.write_text('#include "tk_tx.h"\nint main(void) { return TXEND(0); }')
    done = subprocess.run([program(source, libstm(BUILDER))], capture_output=True, text=True)
    assert done.returncode == -signal.SIGABRT
    assert "TK_TX_E_UNBALANCED" in done.stderr


def test_the_library_never_allocates():
    needed = subprocess.check_output(["nm", "--undefined-only", libstm(BUILDER)], text=True)
    assert "longjmp" in needed
    assert "alloc" not in needed


def test_the_engine_includes_neither_micropython_nor_the_sdk():
    for file in PORT.glob("engine/**/*.[ch]"):
        assert not re.search(r'#include "(py|pico|hardware|\.\./module)/', file.read_text()), file


def test_the_c_bank_on_both_emulated_cores(seed, soak):
    for strategy in STRATEGIES if soak else [DEFAULT_STRATEGY]:
        with Emulator(sdk_program(BUILDER, ROOT / "examples" / "c_bank", strategy), seed) as pico:
            output = converse(pico, b"\r")
        total, transfers, in_interrupts, restarts = map(int, re.findall(r"\d+", output))
        assert (total, transfers) == (8000, 2000 + in_interrupts)
        assert in_interrupts > 0
        assert restarts > 0
