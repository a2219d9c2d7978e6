"""The `pico` fixture: users' tests run their own two-core code on the emulator, or on a board."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from picostm.boards import BOARDS
from picostm.errors import PicostmError

# pytest loads this plugin for every project in the environment, so the rest is imported late.
if TYPE_CHECKING:
    from picostm.testing import Pico


def __getattr__(name: str) -> object:
    if name != "Pico":
        raise AttributeError(name)
    from picostm.testing import Pico

    return Pico


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("picostm")
    group.addoption("--pico-port", help='a board\'s serial port, or "auto"; default: the emulator')
    group.addoption("--pico-board", choices=list(BOARDS), help="the board to emulate")
    group.addoption("--pico-firmware", type=Path, help="the UF2 to emulate; default: build one")
    group.addoption("--pico-seed", type=int, default=1, help="the first interleaving to try")
    group.addoption("--pico-seeds", type=int, default=1, help="how many to try for each test")
    group.addoption("--pico-shake", action="store_true", help="run each transaction's body twice")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    option = metafunc.config.getoption
    if "pico" in metafunc.fixturenames and option("--pico-seeds") > 1 and not option("--pico-port"):
        seeds = range(option("--pico-seed"), option("--pico-seed") + option("--pico-seeds"))
        metafunc.parametrize("pico", seeds, indirect=True, ids=lambda seed: f"seed{seed}")


@pytest.fixture(scope="session")
def pico(request: pytest.FixtureRequest) -> Iterator["Pico"]:
    from picostm.project.run import open_device
    from picostm.testing import Pico

    option = request.config.getoption
    seed = getattr(request, "param", option("--pico-seed"))
    port, firmware = option("--pico-port"), option("--pico-firmware")
    try:
        device = open_device(port, firmware, seed, option("--pico-board"))
    except PicostmError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    with device:
        yield Pico(device, _root(request.config), option("--pico-shake"))


@pytest.fixture(autouse=True)
def _fresh_pico(request: pytest.FixtureRequest) -> Iterator[None]:
    """One device serves all tests, but what a test leaves on it does not reach the next."""
    pico = request.getfixturevalue("pico") if "pico" in request.fixturenames else None
    # A project may have a fixture of its own by that name.
    if pico is None or type(pico).__module__ != "picostm.testing":
        yield
        return
    pico.project = _project_of(request.path, _root(request.config))
    yield
    pico.forget()


def _root(config: pytest.Config) -> Path:
    """Without an ini file, pytest's root follows any path in its arguments, even a port's."""
    return config.rootpath if config.inipath else config.invocation_params.dir


def _project_of(test_file: Path, root: Path) -> Path:
    """The nearest folder above a test that has a lib/ or a main.py, or else pytest's root."""
    # pytest's root may be tests/ itself, or wherever the path of an option happens to lead.
    top = root if root.name and test_file.is_relative_to(root) else test_file.parent
    top = top.parent if top.name in ("test", "tests") else top
    for folder in test_file.parents:
        if folder == top or (folder / "lib").is_dir() or (folder / "main.py").exists():
            return folder
    return top
