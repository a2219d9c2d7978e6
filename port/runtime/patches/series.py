"""Applies the patches beside this file, and then a port's, to copies of MicroPython's files.

    series.py apply TREE PORT COPIES [FOLDER]    writes the copies, and prints their names
    series.py refresh TREE                       corrects the numbers in every patch

FOLDER is the name in ports/ of a user's own version of the port.

A hunk is found by its text alone, which must be in its file exactly once. So one patch serves
several versions, and can never land in the wrong place. A user's own build runs this too, so it
needs nothing but Python.
"""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PORTS = ("rp2", "unix")
FILE_HEADER = re.compile(r"^--- a/(\S+)\n\+\+\+ b/\1\n", re.MULTILINE)
HUNK_HEADER = re.compile(r"^@@.*\n", re.MULTILINE)
VERSION_PART = re.compile(r"define MICROPY_VERSION_M\w+ +\(?(\d+)")


class Reject(Exception):
    pass


def read(path: Path) -> str:
    # Any bytes come through Latin-1 unchanged.
    return path.read_text(encoding="latin-1")


def write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or read(path) != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="latin-1")


def apply_hunk(hunk: str, lines: list[str], shift: int) -> str:
    """Changes the lines, which earlier hunks moved by `shift`. Returns the hunk's right header."""
    body = [line or " " for line in hunk.splitlines()]
    if any(line[0] not in " +-" for line in body):
        raise Reject(f"each line of a hunk starts with a space, + or -:\n\n{hunk}")
    old, new = ([line[1:] for line in body if line[0] != sign] for sign in "+-")
    places = [at for at in range(len(lines)) if lines[at : at + len(old)] == old]
    if len(places) != 1:
        raise Reject(f"this hunk must fit in one place, and fits in {len(places)}:\n\n{hunk}")
    (at,) = places
    lines[at : at + len(old)] = new
    return f"@@ -{at + 1 - shift},{len(old)} +{at + 1},{len(new)} @@\n"


def apply_patch(patch: Path, tree: Path, folder: str, files: dict[str, list[str]]) -> str:
    """Changes the files, and adds any that is new to them. Returns the patch, refreshed."""
    refreshed, *sections = FILE_HEADER.split(read(patch))
    if not sections or "\n@@" in refreshed:
        raise Reject("hunks must follow the two lines '--- a/FILE' and '+++ b/FILE'\n")
    while sections:
        name, hunks, *sections = sections
        refreshed += f"--- a/{name}\n+++ b/{name}\n"
        name = re.sub(r"^ports/\w+", f"ports/{folder}", name)
        if not (tree / name).is_file():
            raise Reject(f"there is no {name}\n")
        lines = files.setdefault(name, read(tree / name).split("\n"))
        length = len(lines)
        if not hunks.startswith("@@"):
            raise Reject(f"in {name}, each hunk must start with a line '@@'\n")
        for hunk in HUNK_HEADER.split(hunks)[1:]:
            try:
                refreshed += apply_hunk(hunk, lines, len(lines) - length) + hunk
            except Reject as reject:
                raise Reject(f"in {name}, {reject}") from None
    return refreshed


def apply_series(
    tree: Path, port: str, folder: str
) -> tuple[dict[str, list[str]], dict[Path, str]]:
    """Returns the patched files, and the refreshed patches."""
    files: dict[str, list[str]] = {}
    refreshed = {}
    for patch in [*sorted(HERE.glob("*.patch")), *sorted(HERE.glob(f"{port}/*.patch"))]:
        try:
            refreshed[patch] = apply_patch(patch, tree, folder, files)
        except Reject as reject:
            version = ".".join(VERSION_PART.findall(read(tree / "py" / "mpconfig.h")))
            sys.exit(
                f"stm: {patch} does not apply to MicroPython {version} in {tree}: {reject}\n"
                "Build a tested release, or take your own change out of those lines. To move stm "
                "to this MicroPython, edit the patch and run `make patches`."
            )
    return files, refreshed


def main(command: str, tree: str, port: str = "", copies: str = "", folder: str = "") -> None:
    if command == "refresh":
        for each in PORTS:
            for patch, text in apply_series(Path(tree), each, each)[1].items():
                write_if_changed(patch, text)
        return
    files = apply_series(Path(tree), port, folder or port)[0]
    for old in list(Path(copies).rglob("*.[ch]")):
        if old.relative_to(copies).as_posix() not in files:
            old.unlink()
    hooks = os.fsencode((HERE / port / "hooks.h").as_posix()).decode("latin-1")
    for name, lines in files.items():
        write_if_changed(Path(copies, name), f'#include "{hooks}"\n' + "\n".join(lines))
    print(*sorted(files))


if __name__ == "__main__":
    main(*sys.argv[1:])
