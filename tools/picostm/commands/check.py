import argparse
import sys
from pathlib import Path

from picostm.board.check import check
from picostm.boards import Board
from picostm.commands import options
from picostm.project.run import chosen_firmware, open_device

HELP = "test a board, and report on it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_firmware(parser)
    options.add_port(parser)
    parser.add_argument(
        "--pin",
        type=int,
        choices=range(29),
        default=15,
        metavar="GP",
        help="a pin with nothing wired to it, which is toggled (default: 15)",
    )


def run(args: argparse.Namespace) -> int:
    def firmware_for(board: Board) -> Path:
        return chosen_firmware(args.firmware, board.name, args.strategy, args.out)

    if args.port:
        print(f"This toggles GP{args.pin}. For another pin, use --pin.", file=sys.stderr)
        if sys.stdin.isatty():
            print("Unplug anything on it, then press Enter.", file=sys.stderr)
            sys.stdin.readline()
    with open_device(args.port, None if args.port else options.firmware(args), 0) as device:
        passed = check(device, firmware_for, args.pin, lambda line: print(line, flush=True))
    if args.port and not passed:
        print(
            "\nIf the board's boot.py or main.py uses core 1 or the watchdog, rename it, unplug "
            "the board, and try again."
        )
    print(f"\n{'All passed' if passed else 'Something FAILED'}. Paste all this into a bug report.")
    return int(not passed)
