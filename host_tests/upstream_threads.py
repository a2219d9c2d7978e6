"""`make thread-tests`: MicroPython's own tests/thread, on the emulator or on a board."""

import contextlib
import subprocess
import sys

from targets import BUILDER

from picostm.board import ports
from picostm.build import sources
from picostm.emulator import Emulator


def main(port=None):
    with contextlib.ExitStack() as stack:
        if port:
            port = ports.resolve(port)
        else:
            port = stack.enter_context(Emulator(BUILDER.firmware())).port
        results = BUILDER.out / "thread-tests"
        command = [sys.executable, "-B", "run-tests.py", "-t", f"port:{port}", "-d", "thread"]
        return subprocess.call([*command, "-r", results], cwd=sources.micropython_tree() / "tests")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
