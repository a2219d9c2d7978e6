"""Keeps released import paths working. An old name gives the very module that has the new one."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_NAMES = {
    "picostm.build_c": "picostm.build.c",
    "picostm.check": "picostm.board.check",
    "picostm.console": "picostm.emulator.console",
    "picostm.debian": "picostm.build.debian",
    "picostm.device": "picostm.board.device",
    "picostm.flash": "picostm.board.flash",
    "picostm.keyboard": "picostm.board.keyboard",
    "picostm.losses": "picostm.board.losses",
    "picostm.ports": "picostm.board.ports",
    "picostm.profiler": "picostm.board.profiler",
    "picostm.run": "picostm.project.run",
    "picostm.script": "picostm.board.script",
    "picostm.sources": "picostm.build.sources",
    "picostm.toolchain": "picostm.build.toolchain",
    "picostm.workspace": "picostm.project.workspace",
}


class OldNameImporter:
    """A finder and loader. It does not derive from importlib.abc's, which are slow to import."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        # An import gives whatever it finds in sys.modules afterwards.
        sys.modules[placeholder.__name__] = import_module(NEW_NAMES[placeholder.__name__])


def old_attribute(name: str) -> ModuleType:
    """A program may use `picostm.device` having imported only a module that imports it."""
    if f"picostm.{name}" not in NEW_NAMES:
        raise AttributeError(f"module 'picostm' has no attribute {name!r}")
    return import_module(f"picostm.{name}")
