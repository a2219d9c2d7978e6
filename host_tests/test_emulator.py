"""The emulated Pico itself, and how the serial code copes when it goes wrong."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import targets
from targets import BUILDER

from picostm.board.device import Device, DeviceHung, Result
from picostm.board.script import CODE_MARK, Script
from picostm.emulator import Emulator
from picostm.emulator.stream import Stream
from picostm.errors import PicostmError

RACE = Script("""
import stm
order = bytearray(400)
at = [0]
def mark(who):
    for _ in range(200):
        order[at[0]] = who
        at[0] += 1
task = stm.spawn(mark, 49)
mark(48)
task.join()
print(bytes(order))
""")
HELLO = Script("print('hello')")


@pytest.fixture(scope="module")
def own():
    """An emulator that tests may wreck."""
    with targets.emulated() as device:
        yield device


@pytest.mark.extra
def test_a_seed_repeats_and_another_differs():
    def outcome(seed):
        with targets.emulated(seed) as device:
            return device.check(RACE)

    assert outcome(7) == outcome(7) != outcome(8)


@pytest.mark.parametrize("board", targets.EMULATED_BOARDS)
def test_sprints_change_neither_the_interleaving_nor_the_time(board):
    """The profiler looks at each instruction, so under it there are none."""

    def run(register):
        before = f"import machine, time\nmachine.mem32[{register}] = 1\n"
        with targets.emulated(board=board) as device:
            return device.check(Script(f"{before}{RACE.source}\nprint(time.ticks_us())"), 60)

    # The two scripts must take the same instructions, so the other writes to an unused register.
    assert run("0x4007C024") == run("0x4007C034")


def test_a_failure_shows_the_devices_traceback(device):
    result = device.run(Script("def culprit():\n    raise KeyError(5)\nculprit()", "mine.py"), 60)
    assert result.exit_code == 1
    assert 'File "mine.py", line 2, in culprit\nKeyError: 5' in result.error
    assert "stdin" not in result.error


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import machine\nmachine.mem32[0x30000000]", "hard fault on core 0: invalid read"),
        (
            "import machine, stm, uctypes\nstm.spawn(uctypes.bytes_at, 0x30000000, 4).join()",
            "hard fault on core 1",
        ),
        (
            "import _thread, machine\nl = _thread.allocate_lock()\nl.acquire()\n"
            "machine.disable_irq()\nl.acquire()",
            "stuck with interrupts masked .* in mutex_enter_blocking",
        ),
    ],
)
def test_a_fault_or_a_wedge_is_named_and_recovered_from(source, message, own):
    with pytest.raises(PicostmError, match=message):
        own.run(Script(source), 60)
    assert own.check(HELLO, 60) == "hello\n"


def test_a_script_that_never_ends_fails_alone(device):
    with pytest.raises(DeviceHung, match=r"(?s)did not finish.*line 2"):
        device.run(Script("n = 0\nwhile True: pass"), 1)
    assert device.check(HELLO, 60) == "hello\n"


def test_what_a_script_prints_as_its_time_runs_out_is_kept(device):
    device.start(Script("try:\n    print('up')\n    while True: pass\nfinally:\n    print('down')"))
    device.wait_for("up", 60)
    with pytest.raises(DeviceHung, match="up\ndown\n"):
        device.finish(0.1)


@pytest.mark.parametrize("text", ["a\x04\x04b\r\nc\r", "a\rb\x04x\n\x04"])
def test_control_characters_are_output_like_any_other(text, device):
    assert device.check(Script(f"print(end={text!r})"), 60) == text
    result = device.run(Script(f"print(end={text!r})\nraise ValueError"), 60)
    assert (result.output, result.exit_code, "ValueError" in result.error) == (text, 1, True)


def test_output_that_looks_like_the_end_does_not_pass(device):
    assert device.run(Script(r"print('\x04\x04>'); import time; time.sleep(1); 1 / 0")).exit_code


@pytest.mark.parametrize(("ending", "code"), [("", 0), ("[0] * 9", 1), ("raise leaving", 3)])
def test_a_script_may_end_with_the_heap_locked(ending, code, device):
    source = "from micropython import heap_lock\nleaving = SystemExit(3)\nheap_lock()\nheap_lock()"
    assert device.run(Script(f"{source}\n{ending}"), 20).exit_code == code
    assert device.check(Script("print([0])"), 20) == "[0]\n"


def test_callbacks_at_a_scripts_end_can_allocate(device):
    source = """
import micropython
def again(left):
    if left:
        micropython.schedule(again, left[1:])
again(bytes(50))
"""
    assert device.run(Script(source), 20) == Result("", "", 0)


def test_what_is_printed_where_a_traceback_would_go_is_no_failure(device):
    """A handler or a thread does this by chance. A second terminal sees when."""
    source = """
import io, os
class Terminal(io.IOBase):
    late = ["late"]
    def write(self, data):
        if data == b"\\x04" and self.late:
            print(self.late.pop())
        return len(data)
    def ioctl(self, *_):
        return 0
os.dupterm(Terminal())
"""
    assert device.run(Script(source), 20) == Result("late\n", "", 0)


def test_the_exit_code_survives_late_output_and_a_scripts_own_names(device):
    assert device.run(Script("import sys\nstr = Exception = 1\nsys.exit(3)"), 20).exit_code == 3
    assert Result.parse("", f"Exception: {CODE_MARK}3\nlate\n").exit_code == 3
    assert device.run(Script("raise SystemExit('404\\nlost')"), 20) == Result("", "404\nlost\n", 1)
    assert Result.parse("", "KeyboardInterrupt: \nlate\n").exit_code == 130


def test_output_that_nothing_reads_is_not_dropped_in_silence(monkeypatch):
    monkeypatch.setattr("picostm.emulator.stream._BACKLOG_CHUNKS", 3)
    stream = Stream()
    for chunk in b"a b c d e".split():
        stream.put(chunk)
    assert b"dropped" in stream.read(0)
    assert stream.read(0) + stream.read(0) == b"de"


def test_a_deadlock_that_ignores_ctrl_c_is_noticed_and_recovered_from(own):
    with pytest.raises(DeviceHung, match="nothing can wake them"):
        own.run(Script("import _thread\nl = _thread.allocate_lock()\nl.acquire()\nl.acquire()"))
    assert own.check(HELLO, 60) == "hello\n"


@pytest.mark.extra
def test_files_outlive_a_hard_reset_and_the_emulator(tmp_path):
    with targets.emulated(flash=tmp_path / "flash") as device:
        device.check(Script("with open('note', 'w') as f: f.write('kept')"))
        device.start(Script("import machine\nmachine.reset()"))
        assert "kept" in device.check(Script("print(open('note').read())"))
    with targets.emulated(flash=tmp_path / "flash") as device:
        assert device.check(Script("print(open('note').read())")) == "kept\n"


def test_the_cache_model_charges_for_misses_alone():
    measure = """
import time, uctypes
def cost(start, size):
    data, copy = uctypes.bytearray_at(start, size), bytearray(size)
    for _ in range(2):
        before = time.ticks_us()
        copy[:] = data
        took = time.ticks_diff(time.ticks_us(), before)
    return took * 125 * 8 // size
print(cost(0x10100000, 8192), cost(0x10100000, 65536))
"""
    with targets.emulated(0, xip_cache=True) as device:
        fits, overflows = map(int, device.check(Script(measure)).split())
    assert 45 < overflows - fits <= 56


def test_it_never_outlives_its_parent():
    parent = (
        "import sys, pathlib; from picostm.emulator import Emulator;"
        "e = Emulator(pathlib.Path(sys.argv[1])); print(e._process.pid, flush=True); e.wait()"
    )
    command = [sys.executable, "-c", parent, BUILDER.firmware()]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        child = Path(f"/proc/{int(process.stdout.readline())}/exe")
        assert child.exists()
        os.kill(process.pid, signal.SIGKILL)
    deadline = time.monotonic() + 60
    while child.exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_port_in_use_is_reported(own):
    with pytest.raises(PicostmError, match=r"busy. Close Thonny"):
        Device(own.port)


@pytest.mark.parametrize("keep", [0, 100, 512 * 3])
def test_a_broken_image_is_refused(keep, tmp_path):
    image = tmp_path / "cut.uf2"
    image.write_bytes(BUILDER.firmware().read_bytes()[:keep])
    with pytest.raises(PicostmError, match="not a whole UF2"):
        Emulator(image)
