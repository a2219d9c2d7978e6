"""The options that several commands have."""

import argparse
from pathlib import Path

from picostm.boards import BOARDS, DEFAULT_STRATEGY, STRATEGIES
from picostm.project.run import chosen_firmware

PORT_HELP = 'a board\'s serial port, or "auto"'


def add_building(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--strategy", choices=STRATEGIES, default=DEFAULT_STRATEGY)
    parser.add_argument("--out", type=Path, help="where to build (default: your cache folder)")


def add_firmware(parser: argparse.ArgumentParser) -> None:
    add_building(parser)
    parser.add_argument("--board", choices=list(BOARDS), help="the board to emulate")
    parser.add_argument("--firmware", type=Path, help="a UF2 to emulate (default: build one)")


def firmware(args: argparse.Namespace) -> Path:
    """The image that the options of `add_firmware` choose, built if need be."""
    return chosen_firmware(args.firmware, args.board, args.strategy, args.out)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, help="the interleaving; 0 has no pauses")


def add_port(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help=f"{PORT_HELP} (default: the emulator)")


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"give a whole number, 1 or more, not {text!r}")
    return int(text)
