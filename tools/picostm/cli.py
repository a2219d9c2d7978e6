"""The `picostm` command: hands over to one of picostm.commands, and reports its failure."""

import argparse
import io
import signal
import sys
from importlib.metadata import version

from picostm.commands import COMMANDS
from picostm.errors import PicostmError
from picostm.project.run import INTERRUPTED


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    # A script may print characters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Unwinding removes the emulator's temporary folder, and gives a board its files back.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        return COMMANDS[args.command].run(args)
    except PicostmError as error:
        print(f"picostm: {error}", file=sys.stderr)
    except BrokenPipeError:
        sys.stderr.close()  # whoever was reading has seen enough
    except OSError as error:
        print(f"picostm: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="picostm", description="MicroPython with transactions on the Pico's two cores."
    )
    parser.add_argument("--version", action="version", version=version("picostm"))
    subparsers = parser.add_subparsers(required=True, dest="command", metavar="command")
    for name, command in COMMANDS.items():
        command.add_arguments(subparsers.add_parser(name, help=command.HELP))
    return parser
