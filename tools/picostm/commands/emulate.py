import argparse
import sys
from pathlib import Path

from picostm.commands import options
from picostm.emulator import Emulator
from picostm.errors import PicostmError
from picostm.project.run import warn

HELP = "offer an emulated Pico's port"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_firmware(parser)
    options.add_seed(parser)
    parser.add_argument("--flash", type=Path, help="a file that keeps its flash between runs")


def run(args: argparse.Namespace) -> int:
    with Emulator(options.firmware(args), args.seed, flash=args.flash) as emulator:
        emulator.on_reset = warn
        print(emulator.port, flush=True)
        print(
            f"An emulated Pico is on that port. Try: mpremote connect {emulator.port}\n"
            "Ctrl-C stops it.",
            file=sys.stderr,
        )
        # On Windows, Ctrl-C does not end a wait that has no limit.
        while not (reason := emulator.wait(1)):
            pass
        raise PicostmError(reason)
