"""Finds the drive that a Pico in BOOTSEL shows."""

import contextlib
import string
import sys
from pathlib import Path

BOOT_DRIVE_IDS = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}


def mount_points() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]]
    if sys.platform == "darwin":
        return list(Path("/Volumes").glob("*"))
    return parse_mounts(Path("/proc/mounts").read_text())


def parse_mounts(table: str) -> list[Path]:
    rows = [line.split() for line in table.splitlines()]
    # WSL shows Windows drives as drvfs or 9p.
    kinds = ("vfat", "msdos", "fuseblk", "drvfs", "9p")
    return [Path(row[1].replace("\\040", " ")) for row in rows if row[2] in kinds]


def boot_drive_chip(drive: Path) -> str | None:
    with contextlib.suppress(OSError):
        for line in (drive / "INFO_UF2.TXT").read_text(errors="replace").splitlines():
            if line.startswith("Board-ID:"):
                return BOOT_DRIVE_IDS.get(line.partition(":")[2].strip())
    return None
