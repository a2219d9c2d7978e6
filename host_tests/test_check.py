"""`picostm check`, against an emulator that is reached by its serial port, as a board is."""

import re

import pytest
from targets import BUILDER

from picostm.board.check import check
from picostm.board.device import Device
from picostm.board.script import Script
from picostm.emulator import Emulator
from picostm.errors import PicostmError


def report(emulator, benchmarks):
    lines = []
    with Device(emulator.port) as device:
        device.check(Script("with open('mine', 'w') as file: file.write('kept')"))
        passed = check(device, lambda _: BUILDER.firmware(), 15, lines.append, benchmarks)
    assert emulator.read_files() == {"mine": b"kept"}
    return passed, "\n".join(lines)


@pytest.mark.extra
def test_a_good_board_passes_and_is_measured_beside_the_emulator():
    with Emulator(BUILDER.firmware(), 0, xip_cache=True) as emulator:
        passed, text = report(emulator, ["counter"])
    assert passed, text
    assert "Raspberry Pi Pico with RP2040 at 125 MHz" in text
    assert len(re.findall("^ok ", text, re.MULTILINE)) == 6
    assert re.search(r"^counter\.stm +[1-9][\d,]+ +[1-9][\d,]+$", text, re.MULTILINE)


def test_wake_ups_are_headed_as_microseconds(device, monkeypatch):
    def no_firmware(_):
        raise PicostmError("none")

    monkeypatch.setattr("picostm.board.check._TESTS", {})
    monkeypatch.setattr("picostm.board.check._measure", lambda *_: {"queue.stm": 9, "wake.stm": 5})
    lines = []
    check(device, no_firmware, 15, lines.append)
    firsts = [line.split()[0] for line in lines[-4:]]
    assert firsts == ["cycles", "queue.stm", "microseconds", "wake.stm"]


def test_a_failure_is_reported_and_the_rest_still_runs():
    lines = []
    with Device(Emulator(BUILDER.firmware())) as device:
        passed = check(device, lambda _: BUILDER.firmware(), 77, lines.append, [])
    assert not passed
    assert re.search(r"(?s)FAILED  a hard handler.*invalid pin.*ok +a collection", "\n".join(lines))
