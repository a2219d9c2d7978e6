"""The firmware images, the wheel, and the module in someone else's firmware."""

import os
import re
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from device_cases import all_cases
from locked_code import RAM, check_locked_code
from targets import BUILDER, ROOT, Unix

from picostm import build, uf2
from picostm.board.device import Device
from picostm.board.script import Script
from picostm.boards import DEFAULT_STRATEGY, STRATEGIES
from picostm.build import sources
from picostm.build.c import sdk_program
from picostm.emulator import Emulator
from picostm.symbols import Symbols


def test_firmware_leaves_the_file_system_where_stock_firmware_has_it():
    image = uf2.read(BUILDER.firmware())
    assert image.chip == "RP2040"
    assert image.end <= image.file_system_offset == (2048 - 1408) * 1024


def test_all_that_runs_under_the_lock_is_in_ram(soak):
    for strategy in STRATEGIES if soak else [DEFAULT_STRATEGY]:
        c_bank = sdk_program(BUILDER, ROOT / "examples" / "c_bank", strategy)
        for image in (BUILDER.firmware(strategy=strategy), c_bank):
            functions, problems = check_locked_code(image.with_suffix(".elf"))
            assert problems == []
            detection = "doom_readers" if "optimistic" in strategy else "stm_contend"
            assert {"stm_commit", detection, "stm_log_has_read"} <= functions


def test_a_core_that_waits_out_a_flash_write_stays_in_ram():
    elf = BUILDER.firmware().with_suffix(".elf")
    assert Symbols(elf).addresses["multicore_lockout_handler"] >> 24 == RAM
    command = ["arm-none-eabi-objdump", "--disassemble=multicore_lockout_handler", elf]
    listing = subprocess.check_output(command, text=True)
    assert re.findall(r"\tblx?\t.*", listing) == []
    assert "\twfe" in listing


def test_python_firmware_does_not_pay_for_the_c_interface():
    names = Symbols(BUILDER.firmware().with_suffix(".elf")).addresses
    assert "stm_commit" in names
    assert [name for name in names if name.startswith("tk_")] == []


def test_a_second_build_runs_nothing(monkeypatch):
    first, steps, run_step = (BUILDER.firmware(), BUILDER.unix()), [], build.run_step
    contents = [product.read_bytes() for product in first]

    def record(title, *arguments, **options):
        steps.append(title)
        run_step(title, *arguments, **options)

    monkeypatch.setattr(build, "run_step", record)
    assert (BUILDER.firmware(), BUILDER.unix()) == first
    if sources.is_users_tree():
        # It may have been edited, so its own build is asked, and must come to the same.
        assert {"Building RPI_PICO", "Building unix"} <= set(steps)
        assert [product.read_bytes() for product in first] == contents
    else:
        assert steps == []


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_build_has_its_strategy_and_the_packages_version(strategy):
    command = [BUILDER.unix(strategy), "-c", "import stm; print(stm.STRATEGY, stm.__version__)"]
    name, version = subprocess.check_output(command, text=True).split()
    assert name == strategy
    assert f'version = "{version}"' in (ROOT / "pyproject.toml").read_text()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel's files, outside the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def test_the_wheel_works_outside_the_checkout(installed, tmp_path):
    (tmp_path / "hello.py").write_text("import stm\nprint(stm.spawn(abs, -2).join())")

    def python(*arguments):
        # Without -S, the checkout's own editable install would be on the path too.
        path = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
        env = {**os.environ, "PYTHONPATH": path}
        return subprocess.check_output([sys.executable, "-S", *arguments], cwd=tmp_path, env=env)

    root = python("-c", "from picostm.paths import ROOT; print(ROOT, end='')").decode()
    assert root == str(installed / "picostm" / "data")
    assert python("-m", "picostm", "run", "hello.py", "--firmware", BUILDER.firmware()) == b"2\n"
    for name in ("port", "lib", "boards"):
        ours, shipped = ROOT / name, installed / "picostm" / "data" / name
        assert build.fingerprint([ours]) == build.fingerprint([shipped])
    assert (installed / "stm-stubs" / "__init__.pyi").exists()
    assert not list(installed.rglob("node_modules"))


@pytest.fixture
def tree():
    """MicroPython, which the test must leave as it found it."""

    def files():
        found = ((path, path.lstat()) for path in tree.rglob("*") if ".git" not in path.parts)
        return {path: (stat.st_size, stat.st_mtime_ns) for path, stat in found}

    tree = sources.micropython_tree(sources.LIBRARIES)
    before = files()
    yield tree
    assert files() == before


def cases_named(*wanted):
    cases = [case for case in all_cases() if any(part in case.function for part in wanted)]
    assert len(cases) == len(wanted)
    return cases


@pytest.mark.extra
def test_the_module_drops_into_a_users_unix_port(installed, tree, tmp_path, patience):
    ours = installed / "picostm" / "data"
    (tmp_path / "manifest.py").write_text(f'include("{ours}/lib")\n')
    options = [f"USER_C_MODULES={ours}", f"FROZEN_MANIFEST={tmp_path / 'manifest.py'}"]
    build.build_unix("a user's port", tree, tmp_path, options, tmp_path / "micropython")
    unix = Unix(program=tmp_path / "micropython")
    for case in cases_named("no_update_is_lost", "two_cores_adding_keys", "second_importer_waits"):
        result = unix.run(case.script(10), patience)
        assert result.exit_code == 0, result.output + result.error


@pytest.mark.extra
def test_the_module_drops_into_a_stock_board(installed, tree, tmp_path, seed, patience):
    ours = installed / "picostm" / "data"
    manifest = tmp_path / "manifest.py"
    manifest.write_text(f'freeze("$(PORT_DIR)/modules")\ninclude("{ours}/lib")\n')
    options = [f"-DUSER_C_MODULES={ours}/port", f"-DMICROPY_FROZEN_MANIFEST={manifest}"]
    firmware = tmp_path / "firmware.uf2"
    build.build_rp2("a user's firmware", tree, tmp_path, options, firmware, "RP2040")

    committing = "import stm\nv = stm.TVar(0)\ndef loop():\n  while 1: v.add(1)\nstm.spawn(loop)"
    cases = cases_named("no_update_is_lost", "handlers_during_bodies", "pause_saves_users_own")
    with Device(Emulator(firmware, seed)) as device:
        for case in cases:
            device.check(Script(committing), patience)
            device.check(case.script(1), patience)
