"""Every example, in examples/ and in the manual, runs and says what it claims."""

import csv
import json
import re
import subprocess
import sys

import mpy_cross
import pytest
from targets import BUILDER, ROOT, emulated

from picostm.board.script import Script
from picostm.build.c import libstm

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A block of code, and what it prints if a block of text comes next.
BLOCK = re.compile(
    r"^```(python|c)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)


def blocks(wanted):
    return [
        pytest.param(code, output, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (language, code, output) in enumerate(BLOCK.findall(page.read_text()))
        if wanted == ("pytest" if "def test_" in code else language)
    ]


@pytest.fixture
def example(device, patience):
    return lambda name: device.check(Script.from_file(ROOT / "examples" / name), patience)


def test_bank(example):
    output = example("bank.py")
    without, with_stm = re.findall(r"total (-?\d+)", output)
    assert without != "8000"
    assert with_stm == "8000"
    assert "commits: 1500 on core 0, 1500 on core 1" in output
    assert re.search(r"restarts: [1-9]", output)


def test_sensor(example):
    output = example("sensor.py")
    readings = re.findall(r"reading (\d+): x=(\S+) y=(\S+) z=(\S+)", output)
    assert len({number for number, *_ in readings}) == 5
    for number, x, y, z in (map(int, reading) for reading in readings):
        assert (x, y, z) == (number, -number, 3 * number)
    assert int(re.search(r"alarm: z is (\d+)", output)[1]) > 30


def test_worker(example):
    jobs = "doing stop motor\ndoing log temperature\ndoing blink\n"
    assert example("worker.py") == f"{jobs}idle after 3 jobs\n"


def test_philosophers(example):
    assert example("philosophers.py") == "meals: [10, 10, 10, 10, 10]\n"


def test_mandelbrot(example):
    *picture, _, speed_up = example("mandelbrot.py").splitlines()
    assert len(picture) == 17
    assert "@" * 25 in picture[8]
    assert "@" not in picture[0]
    assert re.fullmatch(r"speed-up: \d\.\d\d", speed_up)


@pytest.fixture
def blank(seed):
    """A Pico of its own, for a program that writes files."""
    with emulated(seed) as device:
        yield device


def contents(device, name, patience):
    return device.check(Script(f"print(open({name!r}).read(), end='')"), patience)


def test_logger(blank, patience):
    blank.start(Script.from_file(ROOT / "examples" / "logger.py"))
    blank.wait_for("10 samples", patience)
    blank.interrupt()
    result = blank.finish(patience)
    assert (result.error, result.exit_code) == ("", 0)
    saved = int(re.search(r"Saved (\d+) samples", result.output)[1])
    rows = list(csv.DictReader(contents(blank, "log.csv", patience).splitlines()))
    assert 10 <= saved < 3000
    assert [int(row["number"]) for row in rows] == list(range(saved))


def test_control(blank, patience):
    script = Script.from_file(ROOT / "examples" / "control.py")
    changes = "refused: low must be below high\nnow holding 210 to 230\n"
    assert blank.check(script, patience) == "starting with 180 to 200\n" + changes
    assert json.loads(contents(blank, "control.json", patience)) == {"low": 210, "high": 230}
    assert blank.check(script, patience) == "starting with 210 to 230\n" + changes


def test_the_shim_and_the_examples_compile(tmp_path):
    files = [*ROOT.glob("lib/stm/*.py"), *ROOT.glob("examples/*.py")]
    assert len(files) >= 8
    for file in files:
        subprocess.run([mpy_cross.mpy_cross, file, "-o", tmp_path / "out.mpy"], check=True)


@pytest.mark.parametrize(("code", "output"), blocks("python"))
def test_python_in_the_manual(code, output, request, patience):
    device = request.getfixturevalue("blank" if "open(" in code else "device")
    assert device.check(Script(code), patience) == output


@pytest.mark.parametrize(("code", "output"), blocks("c"))
def test_c_in_the_manual(code, output, tmp_path):
    (tmp_path / "main.c").write_text(code)
    command = ["cc", "-Wall", "-Werror", f"-I{ROOT}/port/include", "main.c", libstm(BUILDER)]
    subprocess.run([*command, "-pthread"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == output


@pytest.mark.extra
@pytest.mark.parametrize(("code", "output"), blocks("pytest"))
def test_the_pytest_fixture_in_the_manual(code, output, tmp_path):
    failing = "\n\ndef test_failing(pico):\n    pico.run('1 // 0')\n"
    (tmp_path / "test_mine.py").write_text(code + failing)
    command = [sys.executable, "-m", "pytest", "--pico-seeds=2"]
    command.append(f"--pico-firmware={BUILDER.firmware()}")
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "2 failed, 2 passed" in report
    assert "ZeroDivisionError" in report
    assert "test_failing[seed2]" in report


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


def test_the_stubs_keep_types_and_name_everything(tmp_path, unix):
    names = unix.run(Script("import stm\nprint(*dir(stm))"), 60).output.split()
    public = [name for name in names if name[0] != "_"]
    assert "TVar" in public
    public += ["Outbox", "Worker"]  # loaded on first use
    source = f"""
from stm import {", ".join(public)}
@atomic
def deposit(account: TVar[int], amount: int) -> int:
    return account.add(amount)
reveal_type(spawn(deposit, TVar(1), 2).join())
deposit(TVar("text"), 2)
@shared
class Tank:
    def __init__(self) -> None:
        self.litres = 1.5
async def use(queue: Queue[bytes], worker: Worker) -> None:
    reveal_type((Tank().litres, queue.get(), await queue.get_async(), List([1]).pop()))
    reveal_type((await spawn(deposit, TVar(1), amount=2), worker.map(chr, [1])))
"""
    command = [sys.executable, "-m", "mypy", "--cache-dir=cache", "-c", source]
    env = {"MYPYPATH": str(ROOT / "stubs")}
    report = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert re.search(r':6: note: Revealed type is "(builtins.)?int"', report)
    assert ":7: error" in report
    revealed = report.replace("builtins.", "")
    assert "tuple[float, bytes, bytes, int]" in revealed
    assert "tuple[int, list[str]]" in revealed
    assert "Found 1 error" in report
