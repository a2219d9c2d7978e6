import argparse
from pathlib import Path

from picostm.board.script import Script
from picostm.commands import options
from picostm.errors import PicostmError
from picostm.project.run import Job, as_users, open_device, run_script, try_seeds

HELP = "run a script on two cores"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_firmware(parser)
    options.add_seed(parser)
    parser.add_argument("script", type=Path)
    options.add_port(parser)
    parser.add_argument("--seeds", type=options.positive, help="try this many interleavings")
    parser.add_argument("--timeout", type=options.positive, help="fail after this many seconds")
    parser.add_argument("--shake", action="store_true", help="run each transaction's body twice")
    parser.add_argument(
        "--save-files", type=Path, metavar="FOLDER", help="keep what it writes, here"
    )
    parser.add_argument(
        "--board-files", action="store_true", help="let it use and change the board's own files"
    )


def run(args: argparse.Namespace) -> int:
    script = as_users(Script.from_file(args.script), args.shake)
    if args.seeds and args.port:
        raise PicostmError("--seeds is for the emulator; leave out --port")
    if args.board_files and (args.save_files or not args.port):
        raise PicostmError("--board-files goes with --port, and without --save-files")
    job = Job(
        script, None if args.board_files else args.script.parent, args.timeout, args.save_files
    )
    if args.seeds:
        return try_seeds(job, options.firmware(args), range(args.seed, args.seed + args.seeds))
    with open_device(args.port, None if args.port else options.firmware(args), args.seed) as device:
        return run_script(job, device)
