"""The `picostm` command."""

import argparse
import io
import shlex
import signal
import sys
from importlib.metadata import version
from pathlib import Path

from picostm.board import profiler
from picostm.board.check import check
from picostm.board.device import Device
from picostm.board.script import Script
from picostm.boards import BOARDS, DEFAULT_BOARD, DEFAULT_STRATEGY, STRATEGIES, Board
from picostm.build import Builder, ready_firmware
from picostm.build import c as build_c
from picostm.emulator import Emulator
from picostm.errors import PicostmError
from picostm.project.run import (
    INTERRUPTED,
    Job,
    as_users,
    chosen_firmware,
    open_device,
    run_script,
    try_seeds,
    warn,
)
from picostm.project.workspace import Workspace


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    # A script may print characters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Unwinding removes the emulator's temporary folder, and gives a board its files back.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        return int(args.command(args) or 0)
    except PicostmError as error:
        print(f"picostm: {error}", file=sys.stderr)
    except BrokenPipeError:
        sys.stderr.close()  # whoever was reading has seen enough
    except OSError as error:
        print(f"picostm: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1


def _firmware(args: argparse.Namespace) -> Path:
    return chosen_firmware(args.firmware, args.board, args.strategy, args.out)


def _build(args: argparse.Namespace) -> None:
    builder = Builder(args.out)
    if args.board == "unix":
        print(builder.unix(args.strategy))
    elif args.board == "libstm":
        print(build_c.libstm(builder, args.strategy, shlex.split(args.cflags)))
    else:
        print(builder.firmware(args.board, args.strategy))


def _run(args: argparse.Namespace) -> int:
    script = as_users(Script.from_file(args.script), args.shake)
    if args.seeds and args.port:
        raise PicostmError("--seeds is for the emulator; leave out --port")
    if args.board_files and (args.save_files or not args.port):
        raise PicostmError("--board-files goes with --port, and without --save-files")
    job = Job(
        script, None if args.board_files else args.script.parent, args.timeout, args.save_files
    )
    if args.seeds:
        return try_seeds(job, _firmware(args), range(args.seed, args.seed + args.seeds))
    with open_device(args.port, None if args.port else _firmware(args), args.seed) as device:
        return run_script(job, device)


def _emulate(args: argparse.Namespace) -> None:
    with Emulator(_firmware(args), args.seed, flash=args.flash) as emulator:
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


def _flash(args: argparse.Namespace) -> None:
    # pyserial needs a terminal's modules, and the emulator does not.
    from picostm.board.flash import flash

    def build(board: Board) -> Path:
        return ready_firmware(board.name, args.strategy, args.out)

    # The advice is to build another image, so it leaves out the file.
    given = {name: getattr(args, name) for name in ("board", "port", "drive", "out")}
    given["strategy"] = args.strategy != DEFAULT_STRATEGY and args.strategy
    options = [f"--{name}={value}" for name, value in given.items() if value]
    command = shlex.join(["picostm", "flash", *options])
    board = BOARDS.get(args.board)
    print("Flashed:", flash(args.uf2 or build, board, args.port, args.drive, command=command))


def _check(args: argparse.Namespace) -> int:
    def firmware_for(board: Board) -> Path:
        return chosen_firmware(args.firmware, board.name, args.strategy, args.out)

    if args.port:
        print(f"This toggles GP{args.pin}. For another pin, use --pin.", file=sys.stderr)
        if sys.stdin.isatty():
            print("Unplug anything on it, then press Enter.", file=sys.stderr)
            sys.stdin.readline()
    with open_device(args.port, None if args.port else _firmware(args), 0) as device:
        passed = check(device, firmware_for, args.pin, lambda line: print(line, flush=True))
    if args.port and not passed:
        print(
            "\nIf the board's boot.py or main.py uses core 1 or the watchdog, rename it, unplug "
            "the board, and try again."
        )
    print(f"\n{'All passed' if passed else 'Something FAILED'}. Paste all this into a bug report.")
    return int(not passed)


def _profile(args: argparse.Namespace) -> None:
    script = Script.from_file(args.script)
    with Device(Emulator(_firmware(args), 0, xip_cache=args.xip_cache)) as device:
        script = Workspace.on(device, warn).prepare(script, args.script.parent, {}, {})
        print(profiler.table(profiler.profile(device, script), args.per))


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"give a whole number, 1 or more, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    building = argparse.ArgumentParser(add_help=False)
    building.add_argument("--strategy", choices=STRATEGIES, default=DEFAULT_STRATEGY)
    building.add_argument("--out", type=Path, help="where to build (default: your cache folder)")
    emulating = argparse.ArgumentParser(add_help=False, parents=[building])
    emulating.add_argument("--board", choices=list(BOARDS), help="the board to emulate")
    emulating.add_argument("--firmware", type=Path, help="a UF2 to emulate (default: build one)")
    seeded = argparse.ArgumentParser(add_help=False, parents=[emulating])
    seeded.add_argument("--seed", type=int, default=1, help="the interleaving; 0 has no pauses")
    port_help = 'a board\'s serial port, or "auto"'

    parser = argparse.ArgumentParser(
        prog="picostm", description="MicroPython with transactions on the Pico's two cores."
    )
    parser.add_argument("--version", action="version", version=version("picostm"))
    commands = parser.add_subparsers(required=True, metavar="command")

    run = commands.add_parser("run", parents=[seeded], help="run a script on two cores")
    run.add_argument("script", type=Path)
    run.add_argument("--port", help=f"{port_help} (default: the emulator)")
    run.add_argument("--seeds", type=_positive, help="try this many interleavings")
    run.add_argument("--timeout", type=_positive, help="fail after this many seconds")
    run.add_argument("--shake", action="store_true", help="run each transaction's body twice")
    run.add_argument("--save-files", type=Path, metavar="FOLDER", help="keep what it writes, here")
    run.add_argument(
        "--board-files", action="store_true", help="let it use and change the board's own files"
    )
    run.set_defaults(command=_run)

    emulate = commands.add_parser("emulate", parents=[seeded], help="offer an emulated Pico's port")
    emulate.add_argument("--flash", type=Path, help="a file that keeps its flash between runs")
    emulate.set_defaults(command=_emulate)

    build = commands.add_parser("build", parents=[building], help="build firmware, and say where")
    build.add_argument("--board", choices=[*BOARDS, "unix", "libstm"], default=DEFAULT_BOARD)
    build.add_argument("--cflags", default="", help="for libstm, such as its limits")
    build.set_defaults(command=_build)

    write = commands.add_parser("flash", parents=[building], help="put the firmware on a board")
    write.add_argument("uf2", type=Path, nargs="?", help="an image (default: build one)")
    write.add_argument(
        "--board", choices=list(BOARDS), help="tells a W from a plain Pico in BOOTSEL"
    )
    write.add_argument("--port", help=port_help)
    write.add_argument("--drive", type=Path, help="where the board's boot drive is mounted")
    write.set_defaults(command=_flash)

    test = commands.add_parser("check", parents=[emulating], help="test a board, and report on it")
    test.add_argument("--port", help=f"{port_help} (default: the emulator)")
    test.add_argument(
        "--pin",
        type=int,
        choices=range(29),
        default=15,
        metavar="GP",
        help="a pin with nothing wired to it, which is toggled (default: 15)",
    )
    test.set_defaults(command=_check)

    profile = commands.add_parser("profile", parents=[emulating], help="count cycles by function")
    profile.add_argument("script", type=Path)
    profile.add_argument("--per", type=_positive, default=1, help="divide by this many operations")
    profile.add_argument("--xip-cache", action="store_true", help="charge for flash cache misses")
    profile.set_defaults(command=_profile)
    return parser
