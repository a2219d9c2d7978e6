import argparse
from pathlib import Path

from picostm.board import profiler
from picostm.board.device import Device
from picostm.board.script import Script
from picostm.commands import options
from picostm.emulator import Emulator
from picostm.project.run import warn
from picostm.project.workspace import Workspace

HELP = "count cycles by function"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_firmware(parser)
    parser.add_argument("script", type=Path)
    parser.add_argument(
        "--per", type=options.positive, default=1, help="divide by this many operations"
    )
    parser.add_argument("--xip-cache", action="store_true", help="charge for flash cache misses")


def run(args: argparse.Namespace) -> int:
    script = Script.from_file(args.script)
    with Device(Emulator(options.firmware(args), 0, xip_cache=args.xip_cache)) as device:
        script = Workspace.on(device, warn).prepare(script, args.script.parent, {}, {})
        print(profiler.table(profiler.profile(device, script), args.per))
    return 0
