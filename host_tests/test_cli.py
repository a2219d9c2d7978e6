"""The `picostm` command, as a user runs it."""

import codecs
import errno
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from targets import BUILDER

from picostm.board import ports
from picostm.board.script import Script
from picostm.errors import PicostmError

BIN = Path(sys.executable).parent


@pytest.fixture(scope="module")
def port():
    command = [BIN / "picostm", "emulate", "--firmware", BUILDER.firmware()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulating:
        yield emulating.stdout.readline().strip()
        emulating.terminate()


@pytest.fixture
def run(tmp_path):
    def run_source(source, *options):
        script = tmp_path / "my script.py"
        script.write_text(source)
        command = [BIN / "picostm", "run", script, "--firmware", BUILDER.firmware(), *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    return run_source


def test_mpremote_can_use_the_emulators_port(port):
    command = [BIN / "mpremote", "connect", port, "exec", "import stm; print(stm.TVar(1).add(1))"]
    assert subprocess.check_output(command, text=True, timeout=120).strip() == "2"


@pytest.mark.parametrize(
    ("source", "code", "said"),
    [
        ("print('héllo')", 0, "héllo"),
        ("import sys\nsys.exit()", 0, ""),
        ("import sys\nsys.exit(3)", 3, ""),
        ("import sys\nsys.exit('no sensor')", 1, "no sensor"),
        ("x = (", 1, "SyntaxError"),
        ("\n1 // 0", 1, 'File "my script.py", line 2'),
        ("import _thread, time\n_thread.start_new_thread(abs, ())\ntime.sleep_ms(20)", 1, "Type"),
        ("import stm\nt = stm.spawn(abs)\nwhile not t.done(): pass", 1, "nobody is joining"),
    ],
)
def test_the_exit_code_tells_failure(source, code, said, run, port):
    done = run(source, "--port", port)
    assert done.returncode == code
    assert said in done.stdout + done.stderr


def test_output_that_the_terminal_cannot_show_is_escaped(run, port, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = run("print('21 °C')", "--port", port)
    assert (done.returncode, done.stdout) == (0, "21 \\xb0C\n")


def test_an_exception_that_is_being_joined_is_not_printed(run, port):
    source = """
import stm
def fail():
    while not stm.stats()["waits"]:
        pass
    raise KeyError
try:
    stm.spawn(fail).join()
except KeyError:
    print("caught")
"""
    done = run(source, "--port", port)
    assert (done.returncode, done.stdout) == (0, "caught\n")


def test_modules_beside_the_script_import_and_leave_no_files(run, port, tmp_path):
    (tmp_path / "drivers").mkdir()
    (tmp_path / "drivers" / "__init__.py").write_text("from .led import COLOUR")
    (tmp_path / "drivers" / "led.py").write_text("from settings import COLOUR")
    (tmp_path / "settings.py").write_bytes(codecs.BOM_UTF8 + b"COLOUR = '''red\r\n'''\r\n")
    source = "import os, drivers\nprint(repr(drivers.COLOUR), __name__)"
    assert run(source, "--port", port).stdout == "'red\\n' __main__\n"
    assert run("import os\nprint(os.listdir())", "--port", port).stdout == "[]\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_scripts_as_editors_save_them(encoding, newline, tmp_path):
    path = tmp_path / "script.py"
    path.write_text("a = 'é'\nb = 2\n", encoding=encoding, newline=newline)
    assert Script.from_file(path).source == "a = 'é'\nb = 2\n"


def test_a_script_that_cannot_be_read(tmp_path):
    path = tmp_path / "script.py"
    with pytest.raises(PicostmError, match="cannot read"):
        Script.from_file(path)
    for encoding in ("cp1252", "utf-16-le"):
        path.write_bytes("a = 'é'".encode(encoding))
        with pytest.raises(PicostmError, match="save it as UTF-8"):
            Script.from_file(path)


def test_output_streams_and_ctrl_c_reaches_the_script(tmp_path, port):
    script = tmp_path / "loop.py"
    script.write_text("""
import stm
try:
    print("up")
    stm.atomically(stm.retry, 600000)
finally:
    print("down")
""")
    command = [BIN / "picostm", "run", script, "--port", port]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "up\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[0] == "down\n"
    assert process.returncode == 130


@pytest.mark.extra
def test_seeds_names_one_that_fails_and_it_fails_again(run):
    racy = """
import stm
count = [0]
def work():
    for _ in range(200):
        count[0] += 1
task = stm.spawn(work)
work()
task.join()
assert count[0] == 400, count
"""
    first = run(racy, "--seeds", "5")
    assert first.returncode == 1
    seed = first.stderr.rpartition("--seed ")[2].strip()
    assert run(racy, "--seed", seed).stderr in first.stderr
    assert "All 2 seeds passed" in run("pass", "--seeds", "2").stderr


def test_the_profiler_finds_where_the_time_goes(tmp_path):
    script = tmp_path / "work.py"
    script.write_text("import stm\nv = stm.TVar(0)\nfor _ in range(500): v.add(1)")
    command = [BIN / "picostm", "profile", script, "--firmware", BUILDER.firmware()]
    report = subprocess.check_output(command, text=True)
    assert "mp_execute_bytecode" in report
    assert "stm_try_replace" in report


@pytest.mark.parametrize(
    ("plugged_in", "outcome"),
    [
        ([], "no Pico"),
        ([(0x0403, 0x6001)], "no Pico"),
        ([(0x2E8A, 5), (0x2E8A, 5)], "several Picos.*port0, port1"),
    ],
)
def test_auto_needs_exactly_one_pico(plugged_in, outcome, monkeypatch):
    found = [
        SimpleNamespace(device=f"port{n}", vid=v, pid=p) for n, (v, p) in enumerate(plugged_in)
    ]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)
    with pytest.raises(PicostmError, match=outcome):
        ports.resolve("auto")
    found[:] = [
        *(p for p in found if p.vid != 0x2E8A),
        SimpleNamespace(device="it", vid=0x2E8A, pid=5),
    ]
    assert ports.resolve("auto") == "it"


def test_a_port_that_is_missing_or_not_permitted(monkeypatch, tmp_path):
    with pytest.raises(PicostmError, match="no such port"):
        ports.check_usable(str(tmp_path / "ttyACM9"))

    def refuse(*_, **__):
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(PicostmError, match="usermod -aG dialout"):
        ports.check_usable("port")
