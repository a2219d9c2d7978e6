"""Whole projects under `picostm run` and the fixture: files, input, callbacks and endings."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import targets
from targets import BUILDER, ROOT

from picostm.board.device import Device, DeviceHung
from picostm.board.script import Script
from picostm.emulator import Emulator
from picostm.pytest_plugin import _project_of
from picostm.testing import Pico

BIN = Path(sys.executable).parent
FONT = bytes(range(256)) * 9
PROJECT = {
    "config.json": b'{"name": "caf\xc3\xa9"}',
    "data/readings.csv": b"1;2\r\n3;4\r\n",
    "data/fonts/tiny 8.bin": FONT,
    "lib/greeting.py": "def hello(name):\r\n    return 'hello ' + name\r\n".encode("utf-16"),
    "lib/drivers/__init__.py": b"from .screen import WIDTH",
    "lib/drivers/screen.py": b"import settings\nWIDTH = settings.WIDTH",
    "settings.py": b"WIDTH = 128",
    ".git/config": b"[core]",
    "env/pyvenv.cfg": b"home = /usr",
    "env/lib/site.txt": b"",
    "data/__pycache__/x.pyc": b"",
}
MAIN = f"""
import json, os, drivers, greeting
print(greeting.hello(json.load(open("config.json"))["name"]), drivers.WIDTH)
print(sorted(os.listdir("data")), "env" in os.listdir(), ".git" in os.listdir("/"))
print(open("/data/readings.csv", "rb").read(), os.stat("data/fonts/tiny 8.bin")[6])
os.chdir("data/fonts")
assert open("tiny 8.bin", "rb").read() == bytes(range(256)) * 9
os.chdir("/")
with open("data/readings.csv", "a") as file:
    file.write("5;6")
with open("logs/new.tmp", "w") as file:
    json.dump(list(range({len(FONT)} // 8)), file)
os.rename("logs/new.tmp", "logs/today.json")
os.remove("config.json")
print("config.json" in os.listdir(), os.listdir("logs"))
"""
PRINTED = """\
hello café 128
['fonts', 'readings.csv'] False False
b'1;2\\r\\n3;4\\r\\n' 2304
False ['today.json']
"""
WRITTEN = {
    "data/readings.csv": b"1;2\r\n3;4\r\n5;6",
    "logs/today.json": str(list(range(288))).encode(),
}
WITHOUT_POSIX = """
import os, sys
for name in ("fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"):
    sys.modules[name] = None
del os.openpty
"""


def lay_out(folder, files):
    for name, contents in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)


def contents_of(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "my project"
    lay_out(folder, PROJECT | {"main.py": MAIN.encode()})
    (folder / "logs").mkdir()
    return folder


@pytest.fixture(scope="module")
def board():
    """An emulator that is reached as a real board is: by its serial port alone."""
    with Emulator(BUILDER.firmware()) as emulator:
        yield emulator


@pytest.fixture
def a_pico(workbench, tmp_path):
    pico = workbench("RPI_PICO")
    pico.project = tmp_path
    pico.forget()
    return pico


def command(script, *options):
    return [BIN / "picostm", "run", script, "--firmware", BUILDER.firmware(), *options]


def run(script, *options, **how):
    return subprocess.run(
        command(script, *options), capture_output=True, text=True, timeout=120, **how
    )


def script_in(folder, source):
    (folder / "main.py").write_text(source)
    return folder / "main.py"


@pytest.mark.extra
@pytest.mark.parametrize("where", ["emulator", "board"])
def test_a_project_runs_and_changes_nothing_unless_asked(where, project, tmp_path, request):
    board = request.getfixturevalue("board") if where == "board" else None
    before = contents_of(project)
    port = ["--port", board.port] if board else []
    done = run(project / "main.py", "--save-files", tmp_path / "saved", *port)
    assert (done.returncode, done.stdout) == (0, PRINTED), done.stderr
    assert contents_of(tmp_path / "saved") == WRITTEN
    assert contents_of(project) == before
    assert not board or board.read_files() == {}


@pytest.mark.extra
def test_a_boards_own_files_are_seen_and_kept(board, tmp_path):
    write = script_in(tmp_path, "with open('own.txt', 'w') as file: file.write('own')")
    assert run(write, "--port", board.port, "--board-files").returncode == 0
    spoil = """
import os
with open('own.txt', 'a') as file:
    file.write(' and more')
print(open('own.txt').read())
os.remove('own.txt')
print(os.listdir())
"""
    assert run(script_in(tmp_path, spoil), "--port", board.port).stdout == "own and more\n[]\n"
    assert board.read_files() == {"own.txt": b"own"}
    run(
        script_in(tmp_path, "import os\nos.remove('own.txt')"),
        "--port",
        board.port,
        "--board-files",
    )


def test_a_file_that_is_too_large_is_named_and_the_rest_runs(tmp_path):
    lay_out(tmp_path, {"film.raw": bytes(2_000_000), "other.raw": bytes(700_000)})
    lay_out(tmp_path, {"used.raw": bytes(900_000)})
    done = run(script_in(tmp_path, "import os\nprint(os.listdir(), os.stat('used.raw')[6])"))
    assert done.stdout == "['used.raw'] 900000\n"
    assert "too large" in done.stderr
    assert "other.raw (700,000 bytes), film.raw (2,000,000 bytes)" in done.stderr


def test_a_file_whose_name_is_not_utf8_is_left_out(tmp_path):
    lay_out(tmp_path, {os.fsdecode(b"caf\xe9.txt"): b"", "tea.txt": b""})
    done = run(script_in(tmp_path, "import os\nprint(os.listdir())"))
    assert done.stdout == "['tea.txt']\n"
    assert "names must be UTF-8" in done.stderr


ASKING = """
try:
    while True:
        print("<" + input("name? ") + ">")
except EOFError:
    print("no more")
"""


@pytest.mark.extra
def test_input_reads_a_pipe_afresh_for_each_seed(tmp_path):
    done = run(script_in(tmp_path, ASKING), "--seeds", "2", input="Zoë\r\n\nlast")
    assert done.stdout == "name? <Zoë>\nname? <>\nname? <last>\nname? no more\n" * 2


def test_input_waits_for_a_slow_typist(tmp_path):
    script = script_in(
        tmp_path, "import sys\nprint('ready')\nprint(input() + sys.stdin.readline())"
    )
    with subprocess.Popen(
        command(script), stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        assert process.stdout.readline() == b"ready\n"
        # Long enough for sleeping cores to be taken for a hang.
        time.sleep(1)
        assert process.communicate(b"one\ntwo\n", timeout=120)[0] == b"onetwo\n\n"


@pytest.mark.parametrize(
    "start",
    [
        "machine.Timer(period=1, mode=0, callback=fail)",
        "pin.irq(fail); pin.on()",
        "pin.irq(fail, hard=True); pin.on()",
        "micropython.schedule(fail, 0)",
    ],
)
def test_an_exception_in_a_callback_is_a_failure(start, a_pico):
    source = f"""
import machine, micropython, time
pin = machine.Pin(15, machine.Pin.OUT, value=0)
def fail(_):
    raise KeyError
{start}
time.sleep_ms(10)
"""
    with pytest.raises(pytest.fail.Exception, match=r"(?s)KeyError.*a callback"):
        a_pico.run(source)


def test_exceptions_that_are_dealt_with_are_no_failure(a_pico):
    source = """
import sys, time, stm
task = stm.spawn(abs)
while not task.done():
    pass
try:
    task.join()
except TypeError as error:
    sys.print_exception(error)
task = stm.spawn(stm.Queue(1).get)
task.cancel()
while not task.done():
    pass
"""
    assert a_pico.run(source).count("TypeError") == 2


@pytest.mark.extra
def test_shaking_runs_a_body_twice(tmp_path):
    source = "import stm\nstm.atomically(lambda: print('body'))"
    assert run(script_in(tmp_path, source), "--shake").stdout == "body\nbody\n"
    test = f"def test_it(pico):\n    assert pico.run({source!r}) == 'body\\nbody\\n'"
    (tmp_path / "test_mine.py").write_text(test)
    options = ["--pico-shake", f"--pico-firmware={BUILDER.firmware()}"]
    subprocess.run([sys.executable, "-m", "pytest", *options], cwd=tmp_path, check=True)


def test_nothing_is_added_to_the_globals(a_pico, tmp_path):
    look = "print(sorted(name for name in globals() if name != 'main'))"
    a_pico.device.reset()
    at_the_prompt = a_pico.device.ask(look)
    (tmp_path / "main.py").write_text("import builtins")
    assert a_pico.run(f"import main\ninput()\n{look}", input="\n") == at_the_prompt
    assert a_pico.device.ask(look) == at_the_prompt


@pytest.mark.parametrize("where", ["emulator", "board"])
def test_files_last_for_one_test(where, project, request):
    on_board = where == "board"
    pico = (
        Pico(Device(request.getfixturevalue("board").port))
        if on_board
        else request.getfixturevalue("a_pico")
    )
    pico.project = project
    try:
        assert pico.run("main.py") == PRINTED
        pico.write_file("logs/note", "mine")
        look = "import os\nprint(sorted(os.listdir('logs')), len(open('data/readings.csv').read()))"
        assert pico.run(look) == "['note', 'today.json'] 13\n"
        assert pico.written_files() == WRITTEN | {"logs/note": b"mine"}
        pico.forget()
        assert pico.run(look) == "[] 10\n"
    finally:
        if on_board:
            pico.device.close()


@pytest.fixture(params=["emulator", "board"])
def either_pico(request, tmp_path):
    if request.param == "emulator":
        yield request.getfixturevalue("a_pico")
        return
    with Device(request.getfixturevalue("board").port) as device:
        yield Pico(device, tmp_path)


def test_a_file_that_was_left_out_is_not_saved_over(board, tmp_path):
    lay_out(tmp_path, {"big.log": bytes(50_000), "big.log.new": bytes(50_000), "small.log": b"a"})
    source = "for name in 'big.log', 'small.log':\n    with open(name, 'a') as f: f.write('b')"
    done = run(script_in(tmp_path, source), "--port", board.port, "--save-files", ".", cwd=tmp_path)
    assert "saved big.log.new.new" in done.stderr
    assert contents_of(tmp_path) == {
        "main.py": source.encode(),
        "big.log": bytes(50_000),
        "big.log.new": bytes(50_000),
        "big.log.new.new": b"b",
        "small.log": b"ab",
    }


@pytest.mark.extra
def test_a_board_gets_its_file_system_back_and_a_reader_cannot_write(board, tmp_path):
    source = """
import json, own
print(own.X, json.load(open("own.json")), list(open("own.json")), open("own.json", "rb").read(2))
with open("own.json") as file:
    file.write("XX")
"""
    files = {"own.json": b"[1,\n2]", "own.py": b"X = 5"}
    with Device(board.port) as device:
        Pico(device, tmp_path).run("pass")
    with Device(board.port) as device:
        device.ask(f"for n, d in {files!r}.items():\n with open(n, 'wb') as f: f.write(d)")
        assert board.read_files() == files
        pico = Pico(device, tmp_path)
        with pytest.raises(pytest.fail.Exception, match="EBADF") as failure:
            pico.run(source)
        assert r"5 [1, 2] ['[1,\n', '2]'] b'[1'" in str(failure.value)
        pico.run("import os\nos.remove('own.py')")
        assert pico.run("import os\nprint(os.listdir())") == "['own.json']\n"
        assert board.read_files() == files
        device.check(Script("import os\nos.remove('own.json')\nos.remove('own.py')"))


def test_open_files_come_back_while_a_timer_prints(either_pico):
    either_pico.run("""
import machine
kept = open("kept", "w")
kept.write("0123456789" * 200)
open("dropped", "w").write("too")
machine.Timer(period=2, callback=lambda _: print("tick", end="'"))
""")
    assert either_pico.written_files() == {"kept": b"0123456789" * 200, "dropped": b"too"}


def test_removals_and_folders_last_for_the_test(either_pico, tmp_path):
    lay_out(tmp_path, {"old.cfg": b"", "logs/a.txt": b"a"})
    either_pico.write_file("note", "")
    either_pico.run("import os\nos.remove('old.cfg')\nos.mkdir('empty')")
    move = "import os\nos.remove('note')\nos.rename('logs', 'moved')\nopen('logs/a.txt')"
    with pytest.raises(pytest.fail.Exception, match=r"(?s)line 4.*ENOENT"):
        either_pico.run(move)
    assert either_pico.run("import os\nprint(os.listdir())") == "['empty', 'moved']\n"
    assert either_pico.written_files() == {"moved/a.txt": b"a"}


def test_a_script_in_tests_sees_the_project_and_a_replaced_main(either_pico, tmp_path):
    script = b"import main\nprint(open('data.txt').read(), open('near.txt').read())"
    lay_out(tmp_path, {"main.py": b"print('old')", "data.txt": b"data"})
    lay_out(tmp_path, {"tests/dev.py": script, "tests/near.txt": b"near"})
    either_pico.write_file("main.py", "print('new')")
    assert either_pico.run("tests/dev.py") == "new\ndata near\n"


@pytest.mark.extra
def test_an_options_path_does_not_move_a_flat_project(board, tmp_path):
    test = b"def test_it(pico):\n    assert pico.project.samefile('.')"
    lay_out(tmp_path, {"flat/test_it.py": test})
    (tmp_path / "port").symlink_to(board.port)
    pytest_command = [sys.executable, "-m", "pytest", "--pico-port", tmp_path / "port"]
    subprocess.run(pytest_command, cwd=tmp_path / "flat", check=True)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_second_ctrl_c_saves_files_and_no_ending_leaves_a_folder(ending, tmp_path):
    source = """
with open("log", "w") as file:
    file.write("x")
try:
    print("up")
    while True: pass
except KeyboardInterrupt:
    print("on")
while True: pass
"""
    (tmp_path / "temp").mkdir()
    with subprocess.Popen(
        command(script_in(tmp_path, source), "--save-files", tmp_path / "saved"),
        stdout=subprocess.PIPE,
        env={**os.environ, "TMPDIR": str(tmp_path / "temp")},
    ) as process:
        assert process.stdout.readline() == b"up\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.readline() == b"on\n"
        process.send_signal(ending)
        assert process.wait(120) == 128 + ending
    assert not list((tmp_path / "temp").glob("picostm-*"))
    assert ending == signal.SIGTERM or contents_of(tmp_path / "saved") == {"log": b"x"}


@pytest.mark.parametrize("root", [".", "my project", "my project/tests", "elsewhere"])
def test_the_project_is_found_whatever_pytest_takes_for_its_root(root, project, tmp_path):
    assert _project_of(project / "tests" / "test_it.py", tmp_path / root) == project


def test_an_exception_in_a_tests_own_device_fails_it(a_pico):
    a_pico.world.attach_i2c(object(), 0x40, sda=4, scl=5)
    with pytest.raises(AttributeError, match="read"):
        a_pico.run("import machine\nmachine.I2C(0, sda=4, scl=5).readfrom(0x40, 1)")


def test_a_reset_ends_a_run_and_an_offered_board_comes_back(board, tmp_path):
    done = run(script_in(tmp_path, "import machine\nmachine.reset()"), "--port", board.port)
    assert (done.returncode, "the script reset the board" in done.stderr) == (1, True)
    assert run(script_in(tmp_path, "print('back')"), "--port", board.port).stdout == "back\n"


@pytest.mark.extra
def test_a_timeout_ends_a_script_that_shrugs_off_ctrl_c_and_leaves_no_process(tmp_path):
    stubborn = "import micropython\nmicropython.kbd_intr(-1)\nprint('up')\nwhile True: pass"
    script = script_in(tmp_path, stubborn)
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    done = run(script, "--timeout", "1", env=env)
    assert (done.returncode, "did not finish in time" in done.stderr) == (1, True)
    processes = subprocess.check_output(["ps", "-ww", "-eo", "args"], text=True)
    assert str(tmp_path) not in processes


def test_a_timeout_ends_a_run_whose_emulator_has_frozen(monkeypatch):
    monkeypatch.setattr("picostm.emulator._EXIT_SECONDS", 0.1)
    monkeypatch.setattr("picostm.emulator._STATE_SECONDS", 0.1)
    monkeypatch.setattr("picostm.board.device._RECOVER_SECONDS", 0.1)
    with targets.emulated() as device:
        device.start(Script("while True: pass"))
        frozen = device.emulator._process
        frozen.send_signal(signal.SIGSTOP)
        with pytest.raises(DeviceHung, match="in time"):
            device.finish(0.1)
        assert frozen.returncode == -signal.SIGKILL


@pytest.mark.extra
def test_the_command_the_fixture_and_the_example_need_no_posix_modules(tmp_path):
    def python(code, *arguments):
        done = subprocess.run(
            [sys.executable, "-c", WITHOUT_POSIX + code, *arguments],
            capture_output=True,
            text=True,
            input="typed\n",
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    script = script_in(tmp_path, "print(input())")
    main = "from picostm.cli import main\nsys.exit(main())"
    assert python(main, *command(script)[1:]) == "typed\n"
    pytest_main = "import pytest\nsys.exit(pytest.main())"
    options = [
        f"--pico-firmware={BUILDER.firmware()}",
        "-pno:cacheprovider",
        "-pno:hypothesispytest",
    ]
    assert " passed" in python(pytest_main, ROOT / "examples" / "thermostat", *options)


def test_without_a_pty_the_port_is_a_local_socket(monkeypatch):
    monkeypatch.setitem(sys.modules, "tty", None)
    with Emulator(BUILDER.firmware()) as emulator:
        assert emulator.port.startswith("socket://127.0.0.1:")
        for _ in range(2):
            with Device(emulator.port) as device:
                assert device.check(Script("print(6 * 7)"), 60) == "42\n"


def test_the_board_is_chosen_by_name_or_by_the_file(tmp_path):
    script = script_in(tmp_path, "import sys\nprint(sys.implementation._machine)")
    pico2 = targets.CHECKED.firmware("RPI_PICO2")
    assert "Pico2 with RP2350" in run(script, "--firmware", pico2).stdout
    assert "is for the RP2040" in run(script, "--board", "RPI_PICO2").stderr
