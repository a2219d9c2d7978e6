"""Asks the user before flashing loses something."""

import sys

from picostm.errors import PicostmError


def agree_to(loss: str) -> None:
    """Where nobody can be asked, saying so is all."""
    if not loss:
        return
    print(loss, file=sys.stderr)
    if sys.stdin.isatty() and not says_yes("Flash it anyway?"):
        raise PicostmError("nothing was written")


def says_yes(question: str) -> bool:
    try:
        return input(f"{question} [y/N] ").strip().lower().startswith("y")
    except EOFError:
        raise PicostmError("nothing was written") from None
