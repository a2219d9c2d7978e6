import contextlib
import functools
import subprocess
import sys

import pytest
import targets

from picostm.boards import DEFAULT_BOARD, DEFAULT_STRATEGY, STRATEGIES
from picostm.errors import PicostmError
from picostm.testing import Pico

# With one of these as a parameter, a test repeats what the core has run on the defaults.
REPETITIONS = (*STRATEGIES[1:], *targets.EMULATED_BOARDS[1:])


def pytest_addoption(parser):
    parser.addoption("--soak", action="store_true", help="run the long forms")
    parser.addoption("--hang-seconds", type=float, default=120, help="when a script counts as hung")


def pytest_configure(config):
    if port := config.getoption("--pico-port"):
        try:
            targets.board(port).close()
        except PicostmError as error:
            pytest.exit(str(error), returncode=1)


def pytest_itemcollected(item):
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    if any(parameter in REPETITIONS for parameter in parameters):
        item.add_marker(pytest.mark.extra)


def pytest_report_header(config):
    port, seed = config.getoption("--pico-port"), config.getoption("--pico-seed")
    return f"Pico: {port or 'emulated'}, seed {seed}"


@pytest.fixture(scope="session")
def soak(request):
    return request.config.getoption("--soak")


@pytest.fixture(scope="session")
def seed(request):
    return request.config.getoption("--pico-seed")


@pytest.fixture(scope="session")
def patience(request, soak):
    # A soak and a named port both get more rounds, and the port may be an emulator's.
    factor = 5 if soak else 3 if request.config.getoption("--pico-port") else 1
    return request.config.getoption("--hang-seconds") * factor


@pytest.fixture(scope="session")
def collect():
    """The ids of the tests that pytest would run with some options."""

    @functools.cache
    def ids(*options):
        command = [sys.executable, "-m", "pytest", "host_tests", "--collect-only", "-q", *options]
        lines = subprocess.check_output(command, cwd=targets.ROOT, text=True).splitlines()
        return {line.removeprefix("host_tests/") for line in lines if "::" in line}

    return ids


@pytest.fixture(scope="session")
def used_emulators():
    return set()


@pytest.fixture(autouse=True)
def stop_leftovers(used_emulators):
    """An emulator goes on running whatever its last test left behind, which takes a whole CPU."""
    while used_emulators:
        used_emulators.pop().reset()


@pytest.fixture(scope="session")
def machine(used_emulators):
    """Opens a target the first time that it is asked for, and keeps it until the next."""
    opened = {}

    def get(make, *args):
        if (make, args) not in opened:
            for key in [key for key in opened if key[0] is make is targets.emulated]:
                used_emulators.discard(opened[key])
                opened.pop(key).close()
            opened[make, args] = make(*args)
        if make is targets.emulated:
            used_emulators.add(opened[make, args])
        return opened[make, args]

    yield get
    for target in opened.values():
        target.close()


@pytest.fixture
def unix(machine):
    return machine(targets.Unix)


@pytest.fixture
def emulator(request, machine, seed):
    board = request.config.getoption("--pico-board") or DEFAULT_BOARD
    return machine(targets.emulated, seed, DEFAULT_STRATEGY, board)


@pytest.fixture(scope="module")
def workbench(seed):
    """An emulator of each board, apart from those that the device tests share."""
    with contextlib.ExitStack() as stack:
        yield functools.cache(
            lambda board: Pico(stack.enter_context(targets.emulated(seed, board=board)))
        )


@pytest.fixture(params=targets.EMULATED_BOARDS)
def each_pico(request, workbench, tmp_path):
    """What the `pico` fixture gives users, for each board, with `tmp_path` as the project."""
    pico = workbench(request.param)
    pico.project = tmp_path
    pico.forget()
    return pico


@pytest.fixture
def device(request, machine):
    """The board if one is named, or else the emulator."""
    port = request.config.getoption("--pico-port")
    return machine(targets.board, port) if port else request.getfixturevalue("emulator")


def pytest_terminal_summary(terminalreporter):
    counts = [
        count
        for report in terminalreporter.stats.get("passed", [])
        for name, count in report.user_properties
        if name == "schedules"
    ]
    if counts:
        terminalreporter.write_line(f"The explorer covered {sum(counts):,} schedules.")
