"""Finds the test functions in device_tests/, and packs each into a script of its own."""

import ast
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from targets import DEVICE_TESTS, compiled, helper_modules

from picostm.board.script import Script


@dataclass(frozen=True)
class Case:
    path: Path
    function: str
    markers: frozenset

    @property
    def name(self):
        return f"{self.path.stem}.{self.function}"

    def runs_on(self, kind):
        """`kind` is "unix", "emulator" or "board"."""
        if "emulator" in self.markers:
            return kind == "emulator"
        if "unix" in self.markers:
            return kind == "unix"
        return kind != "unix" or "pico" not in self.markers

    def script(self, scale):
        # The other tests are blanked, not cut, so that tracebacks have the file's line numbers.
        text = self.path.read_text()
        lines = text.splitlines()
        for node in _tests_in(text):
            if node.name != self.function:
                first = min([node.lineno, *(mark.lineno for mark in node.decorator_list)])
                lines[first - 1 : node.end_lineno] = [""] * (node.end_lineno - first + 1)
        source = "\n".join(lines) + "\n"
        modules = helper_modules(source)
        modules[f"{self.path.stem}.mpy"] = compiled(self.path.name, source)
        driver = f"import support\nsupport.SCALE = {scale}\nimport {self.path.stem}\n{self.name}()"
        return Script(driver, "driver", modules)


@cache
def _tests_in(text):
    return [
        node
        for node in ast.parse(text).body
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
    ]


def all_cases():
    return [
        Case(path, node.name, frozenset(mark.id for mark in node.decorator_list))
        for path in sorted(DEVICE_TESTS.glob("test_*.py"))
        for node in _tests_in(path.read_text())
    ]
