"""What a board's MicroPython has that an image lacks."""

import ast
import re
from dataclasses import dataclass

from picostm.board.device import Device
from picostm.board.script import Script
from picostm.build import sources
from picostm.uf2 import Image

_ANSWER_SECONDS = 20
_VERSION = re.compile(rb"MicroPython v(\d+)\.(\d+)\.(\d+)")
#: What stock firmware freezes, and ours does too unless it is built from Debian's sources.
STOCK_DRIVERS = ("dht", "ds18x20", "neopixel", "onewire")
# With no path, only built-in modules import, so nothing that is frozen runs.
_WHICH_ARE_BUILT_IN = """
import sys
sys.path.clear()
found = []
for name in {names!r}:
    try:
        __import__(name)
        found.append(name)
    except ImportError:
        pass
print((sys.implementation.version[:3], found))
"""


@dataclass(frozen=True)
class Holdings:
    version: tuple[int, ...]
    built_in: frozenset[str]
    #: Paths without their ".py".
    frozen: frozenset[str]

    @classmethod
    def of(cls, device: Device) -> "Holdings":
        listing = device.check(Script("help('modules')"), _ANSWER_SECONDS).partition("Plus any")[0]
        names = {name for name in listing.split() if not name.startswith(("_", "stm"))}
        plain = sorted(name for name in names if "/" not in name)
        answer = device.check(Script(_WHICH_ARE_BUILT_IN.format(names=plain)), _ANSWER_SECONDS)
        version, built_in = ast.literal_eval(answer.strip().splitlines()[-1])
        return cls(version, frozenset(built_in), frozenset(names - set(built_in)))


def version_of(image: Image) -> tuple[int, ...] | None:
    found = _VERSION.search(image.binary)
    return tuple(map(int, found.groups())) if found else None


def lacking_drivers(image: Image) -> list[str]:
    return [name for name in STOCK_DRIVERS if f"{name}.py\0".encode() not in image.binary]


def describe(board: Holdings, image: Image, command: str = "picostm flash") -> str:
    """What the board would lose, and how to keep it. Empty if nothing."""
    kept = {path for path in board.frozen if f"{path}.py\0".encode() in image.binary}
    lost = {path.partition("/")[0] for path in board.frozen} - {it.partition("/")[0] for it in kept}
    lost |= {name for name in board.built_in if f"{name}\0".encode() not in image.binary}
    version = version_of(image)
    is_older = version is not None and version < board.version
    losses = [f"its modules {', '.join(sorted(lost))}"] if lost else []
    if version and is_older:
        losses.insert(0, f"MicroPython {_dotted(board.version)}, for {_dotted(version)}")
    if not losses:
        return ""
    newest = tuple(map(int, sources.RELEASE.split(".")))
    if board.version <= newest:
        cure = f"For stock's modules and MicroPython {sources.RELEASE}, run: PICOSTM_SOURCES=git"
    else:
        allow = "" if board.version[:2] in sources.TESTED else "STM_ALLOW_UNTESTED=1 "
        cure = f"To keep its version, build from that tree: {allow}MICROPY_DIR=path/to/micropython"
    cure += f" {command}"
    if beyond_stock := lost - set(STOCK_DRIVERS):
        own = f"For {', '.join(sorted(beyond_stock))}, add stm to the build that the board has now"
        cure = f"{own}: see docs/building.md." + f"\n{cure}" * (is_older or lost != beyond_stock)
    return f"The board would lose {', and '.join(losses)}. Its files stay.\n{cure}"


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
