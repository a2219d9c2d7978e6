"""`make mutants`: removes each guard in turn from a copy of the sources, and runs its tests.

Every test named for a guard must fail without it. Arguments choose guards by a part of the name.
"""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import guards
from targets import ROOT

WORK = ROOT / "build" / "mutants"
MUTANTS = [
    mutant
    for area in pkgutil.iter_modules(guards.__path__, "guards.")
    for mutant in importlib.import_module(area.name).MUTANTS
]


def mutate(mutant):
    sources = WORK / "sources"
    shutil.rmtree(sources, ignore_errors=True)
    for name in ("port", "lib", "boards"):
        shutil.copytree(ROOT / name, sources / name)
    text = (sources / mutant.file).read_text()
    assert text.count(mutant.code) == 1, f"{mutant.guard}: update its entry in mutants.py"
    (sources / mutant.file).write_text(text.replace(mutant.code, mutant.replacement))
    return sources


def tests_that_miss(mutant):
    env = {**os.environ, "STM_TEST_SOURCES": str(mutate(mutant)), "STM_TEST_BUILD": str(WORK)}
    report = WORK / "report.xml"
    command = [sys.executable, "-m", "pytest", "--hang-seconds=15", f"--junit-xml={report}"]
    command += [f"host_tests/{test}" for test in mutant.tests]
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    cases = list(ElementTree.parse(report).iter("testcase"))
    # A mutant that does not compile fails every test, and shows nothing.
    assert len(cases) == len(mutant.tests) and ": error: " not in done.stdout, done.stdout
    return [case.get("name") for case in cases if case.find("failure") is None]


def main(chosen):
    survivors = 0
    for mutant in MUTANTS:
        if not chosen or any(part in mutant.guard for part in chosen):
            print(f"Without {mutant.guard}: ", end="", flush=True)
            missed = tests_that_miss(mutant)
            print(f"{len(mutant.tests) - len(missed)} of {len(mutant.tests)} tests fail")
            for name in missed:
                print(f"  still passes: {name}")
            survivors += len(missed)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
