"""The pytest plugin with which mutants.py runs tests: it limits each, and says how it ended.

`--trial=FOLDER` holds limits.json, with the seconds allowed to each test, and gets results.json.
"""

import json
import signal
import subprocess
import time
import traceback
from pathlib import Path

import pytest

from picostm.board.device import DeviceHung

PASSED = "passed"
FAILED = "failed an assertion or faulted"
TIMED_OUT = "ran out of time"
NOT_BUILT = "did not build"
NOT_RUN = "did not run"
SKIPPED = "was skipped"
NOT_SET_UP = "had an error in its set-up"

# Tests build what they need as they go. Time and errors in these functions are not the test's.
BUILD_FUNCTIONS = {"firmware", "unix", "libstm", "sdk_program", "compile_once"}
TICK_SECONDS = 0.1


class OutOfTime(pytest.fail.Exception):
    pass


def is_a_build(frames):
    return any(frame.f_code.co_name in BUILD_FUNCTIONS for frame, _ in frames)


def is_a_timeout(error):
    if isinstance(error, DeviceHung):
        return "nothing can wake them" not in str(error)  # which the emulator knows for a fact
    return isinstance(error, OutOfTime | subprocess.TimeoutExpired)


def outcome_of(error, phase):
    chain = [error]
    while chain[-1].__context__:
        chain.append(chain[-1].__context__)
    if any(is_a_build(traceback.walk_tb(link.__traceback__)) for link in chain):
        return NOT_BUILT
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
        return SKIPPED
    if phase == "setup":
        return NOT_SET_UP
    return TIMED_OUT if any(map(is_a_timeout, chain)) else FAILED


class Clock:
    """Counts the time outside builds, and interrupts whatever runs when that passes a limit."""

    def __init__(self, limit):
        self.limit, self.seconds, self.last_tick = limit, 0, None

    def __enter__(self):
        self.last_tick = time.monotonic()
        signal.signal(signal.SIGALRM, self.tick)
        signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)

    def __exit__(self, *_):
        signal.setitimer(signal.ITIMER_REAL, 0)

    def tick(self, _, frame):
        before, self.last_tick = self.last_tick, time.monotonic()
        if not is_a_build(traceback.walk_stack(frame)):
            self.seconds += self.last_tick - before
        if self.seconds > self.limit:
            self.limit *= 2  # the test needs time to clean up, and may hang in that too
            raise OutOfTime(f"stopped after {self.seconds:.0f} s")


class Trial:
    def __init__(self, folder):
        self.folder, self.limits = folder, json.loads((folder / "limits.json").read_text())
        self.clock, self.results = None, {}

    def pytest_runtestloop(self, session):
        for item in session.items:
            if name_of(item) in self.limits:
                self.clock = Clock(self.limits[name_of(item)])
                # With no next item all fixtures end, so no test inherits a wrecked emulator.
                item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return True

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        with self.clock:
            return (yield)

    pytest_runtest_setup = pytest_runtest_teardown = pytest_runtest_call

    def pytest_runtest_makereport(self, item, call):
        if call.when == "call" or (call.when == "setup" and call.excinfo):
            error = call.excinfo and call.excinfo.value
            outcome = outcome_of(error, call.when) if error else PASSED
            self.results[name_of(item)] = outcome, self.clock.seconds, str(error or "")
            (self.folder / "results.json").write_text(json.dumps(self.results))


def name_of(item):
    return f"{item.path.name}::{item.name}"


def pytest_addoption(parser):
    parser.addoption("--trial", type=Path)


def pytest_configure(config):
    config.option.hang_seconds = 100_000  # the trial's own limits are the ones that count
    config.pluginmanager.register(Trial(config.getoption("--trial")))
