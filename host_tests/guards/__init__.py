"""The guards that `make mutants` removes, a module for each area, and how they name tests."""

import importlib
import pkgutil
from dataclasses import dataclass

EMULATED = "test_device.py::test_on[emulated-optimistic-buffer-seed1-test_{}]"
PICO_2 = "test_device.py::test_on[pico2-seed1-test_{}]"
UNIX = "test_device.py::test_on[unix-optimistic-buffer-test_{}]"
EXPLORED = "test_engine.py::test_every_interleaving_is_serializable[{}]"


def emulated(module, *names):
    return [EMULATED.format(f"{module}.test_{name}") for name in names]


def on_pico_2(module, *names):
    return [PICO_2.format(f"{module}.test_{name}") for name in names]


def on_unix(module, *names):
    return [UNIX.format(f"{module}.test_{name}") for name in names]


def explored(*scenarios, strategy="optimistic-buffer"):
    return [EXPLORED.format(f"{strategy}-{scenario}") for scenario in scenarios]


@dataclass(frozen=True)
class Mutant:
    guard: str
    file: str
    code: str
    replacement: str
    tests: list

    def apply(self, file):
        text = file.read_text()
        if text.count(self.code) != 1:
            raise StaleMutant(f"its code is in {self.file} {text.count(self.code)} times, not once")
        file.write_text(text.replace(self.code, self.replacement))


class StaleMutant(Exception):
    pass


def all_mutants():
    return [
        mutant
        for area in pkgutil.iter_modules(__path__, "guards.")
        for mutant in importlib.import_module(area.name).MUTANTS
    ]
