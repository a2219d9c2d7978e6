"""A folder in which one mutant at a time is made, built and tested."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from trial import NOT_RUN

HOST_TESTS = Path(__file__).resolve().parent
FEEDS_GENERATED_HEADERS = re.compile("MP_QSTR|MP_REGISTER")


@dataclass(frozen=True)
class Result:
    outcome: str
    seconds: float
    message: str


class Lane:
    def __init__(self, folder, root=HOST_TESTS.parent, tests=HOST_TESTS):
        self.folder, self.root, self.tests = folder, root, tests
        self.sources = folder / "sources"

    def copy_sources(self, mutant=None):
        shutil.rmtree(self.sources, ignore_errors=True)
        for name in ("port", "lib", "boards"):
            shutil.copytree(self.root / name, self.sources / name)
        if mutant and FEEDS_GENERATED_HEADERS.search(mutant.code + mutant.replacement):
            mutant.apply(self.sources / mutant.file)
            mutant = None
        bodies = {file: move_into_an_include(file) for file in list(self.sources.rglob("*.c"))}
        if mutant:
            file = self.sources / mutant.file
            mutant.apply(bodies.get(file, file))

    def run(self, limits, mutant=None):
        """Takes the seconds allowed to each test, and returns the result of each."""
        self.copy_sources(mutant)
        (self.folder / "limits.json").write_text(json.dumps(limits))
        (self.folder / "results.json").write_text("{}")
        command = [sys.executable, "-m", "pytest", "-q", "--tb=line", "-p", "no:cacheprovider"]
        command += ["-p", "trial", f"--trial={self.folder}", f"--basetemp={self.folder / 'tmp'}"]
        command += sorted({test.partition("::")[0] for test in limits})
        env = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(filter(None, [str(HOST_TESTS), os.getenv("PYTHONPATH")])),
            "STM_TEST_SOURCES": str(self.sources),
            "STM_TEST_BUILD": str(self.folder),
            # It may respell dependency files, and make would then miss a changed include.
            "CCACHE_DISABLE": "1",
        }
        done = subprocess.run(command, cwd=self.tests, env=env, capture_output=True, text=True)
        found = json.loads((self.folder / "results.json").read_text())
        missing = Result(NOT_RUN, 0, done.stdout + done.stderr)
        return {test: Result(*found[test]) if test in found else missing for test in limits}


def move_into_an_include(file):
    """Leaves a stub that includes the code, and returns the code's new file.

    On rp2 a changed source has all sources searched for qstrs again, which is most of a rebuild.
    A changed include does not. The digest is there so that a real edit still changes the source.
    """
    body = file.rename(file.with_suffix(".body"))
    file.write_text(f'#include "{body.name}" // {hashlib.sha256(body.read_bytes()).hexdigest()}\n')
    return body
