"""What the measuring programs share: collecting figures, and putting tables in the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from picostm.board.device import Device
from picostm.board.script import Script
from picostm.build import Builder

ROOT = Path(__file__).resolve().parent.parent
SCRIPTS = ROOT / "bench" / "device"
BUILDER = Builder(ROOT / "build")
_HANG_SECONDS = 600

Figures = dict[str, float]


def parse(output: str) -> Figures:
    """Reads lines of "= name value". Of "name" and "name/variant", the cheapest stands."""
    figures: Figures = {}
    for name, value in re.findall(r"^= ([^/\s]+)\S* (\S+)", output, re.MULTILINE):
        figures[name] = min(float(value), figures.get(name, float("inf")))
    return figures


def measure(device: Device, scripts: Iterable[str]) -> Figures:
    packed = [Script.from_file(SCRIPTS / f"{name}.py") for name in scripts]
    return parse("".join(device.check(script, _HANG_SECONDS) for script in packed))


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in ruled)


def publish(tables: dict[str, str], page: str | None) -> None:
    """Prints tables. Given a page, also puts each between the comments there that name it."""
    for name, text in tables.items():
        print(f"\n{text}")
        if page:
            path, start, end = ROOT / "docs" / page, f"<!-- {name} -->\n", "\n<!-- end -->"
            before, rest = path.read_text().split(start)
            path.write_text(before + start + text + end + rest.split(end, 1)[1])


def picture_path(name: str, for_docs: bool) -> Path:
    folder = ROOT / "docs" / "images" if for_docs else BUILDER.out / "plots"
    folder.mkdir(parents=True, exist_ok=True)
    print(f"\nPlot: {(folder / name).relative_to(ROOT)}")
    return folder / name
