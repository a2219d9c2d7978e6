"""The layout of `picostm`: what may import what, and the import paths that have been released."""

import ast
import graphlib
import importlib
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import picostm
from picostm.moved import NEW_NAMES

PACKAGE = Path(picostm.__file__).parent
RELEASED = {
    module: names
    for line in Path(__file__).with_name("released_names.txt").read_text().splitlines()
    if not line.startswith("#")
    for module, *names in [line.split()]
}


def imports():
    """Pairs of one of our files and a name of ours that it imports, even inside a function."""
    for file in PACKAGE.rglob("*.py"):
        if "node_modules" in file.parts:
            continue
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{file} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = (prefix + alias.name for alias in node.names)
                yield from ((file, name) for name in names if name.startswith("picostm."))


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_the_packages_form_no_circle():
    needs = defaultdict(set)
    for file, name in imports():
        user = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        needs[user] |= {name.split(".")[1]} - {user}
    order = list(graphlib.TopologicalSorter(needs).static_order())
    layers = ["emulator", "board", "project", "commands"]
    assert [part for part in order if part in layers] == layers


def test_the_package_itself_uses_no_old_name():
    old = [(file, name) for file, name in imports() if ".".join(name.split(".")[:2]) in NEW_NAMES]
    assert old == []


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_module_keeps_its_names(name):
    module = importlib.import_module(name)
    assert [public for public in RELEASED[name] if not hasattr(module, public)] == []


@pytest.mark.parametrize(("old", "new"), NEW_NAMES.items())
def test_an_old_name_is_the_same_module_so_that_patches_reach_it(old, new):
    module = importlib.import_module(old)
    assert module is sys.modules[new]
    assert module.__spec__.name == new


@pytest.mark.parametrize(
    "statement",
    [
        "import picostm.board.device; Device = picostm.board.device.Device",
        "import picostm.board.device as device; Device = device.Device",
        "from picostm import device; Device = device.Device",
        "from picostm.board.device import Device",
        "import picostm.cli; Device = picostm.board.device.Device",
    ],
)
def test_each_form_of_import_finds_an_old_name_in_a_new_process(statement):
    assert python(f"{statement}; print(Device.__module__)") == ["picostm.board.device"]


def test_an_unknown_name_is_still_an_error():
    assert not hasattr(picostm, "nothing")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("picostm.nothing")


def test_old_names_load_nothing_until_they_are_used():
    loaded = python("import sys, picostm; print(*sys.modules)")
    assert sorted(name for name in loaded if name.startswith("picostm.")) == ["picostm.moved"]
