import argparse
import shlex

from picostm.boards import BOARDS, DEFAULT_BOARD
from picostm.build import Builder
from picostm.build.c import libstm
from picostm.commands import options

HELP = "build firmware, and say where"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_building(parser)
    parser.add_argument("--board", choices=[*BOARDS, "unix", "libstm"], default=DEFAULT_BOARD)
    parser.add_argument("--cflags", default="", help="for libstm, such as its limits")


def run(args: argparse.Namespace) -> int:
    builder = Builder(args.out)
    if args.board == "unix":
        print(builder.unix(args.strategy))
    elif args.board == "libstm":
        print(libstm(builder, args.strategy, shlex.split(args.cflags)))
    else:
        print(builder.firmware(args.board, args.strategy))
    return 0
