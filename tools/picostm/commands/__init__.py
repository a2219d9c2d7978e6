"""The commands of `picostm`. To add one, write a module like these, and name it in COMMANDS."""

import argparse
from typing import Protocol

from picostm.commands import build, check, emulate, flash, profile, run


class Command(Protocol):
    HELP: str

    def add_arguments(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, args: argparse.Namespace) -> int:
        """Returns the exit code. A PicostmError is shown to the user, and gives 1."""


#: In the order of `picostm --help`.
COMMANDS: dict[str, Command] = {
    "run": run,
    "emulate": emulate,
    "build": build,
    "flash": flash,
    "check": check,
    "profile": profile,
}
