import argparse
import shlex
from pathlib import Path

from picostm.boards import BOARDS, DEFAULT_STRATEGY, Board
from picostm.build import ready_firmware
from picostm.commands import options

HELP = "put the firmware on a board"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_building(parser)
    parser.add_argument("uf2", type=Path, nargs="?", help="an image (default: build one)")
    parser.add_argument(
        "--board", choices=list(BOARDS), help="tells a W from a plain Pico in BOOTSEL"
    )
    parser.add_argument("--port", help=options.PORT_HELP)
    parser.add_argument("--drive", type=Path, help="where the board's boot drive is mounted")


def run(args: argparse.Namespace) -> int:
    # pyserial needs a terminal's modules, and the emulator does not.
    from picostm.board.flash import flash

    def build(board: Board) -> Path:
        return ready_firmware(board.name, args.strategy, args.out)

    # The advice is to build another image, so it leaves out the file.
    given = {name: getattr(args, name) for name in ("board", "port", "drive", "out")}
    given["strategy"] = args.strategy != DEFAULT_STRATEGY and args.strategy
    flags = [f"--{name}={value}" for name, value in given.items() if value]
    command = shlex.join(["picostm", "flash", *flags])
    board = BOARDS.get(args.board)
    print("Flashed:", flash(args.uf2 or build, board, args.port, args.drive, command=command))
    return 0
