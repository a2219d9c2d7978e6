"""port/runtime/patches/series.py, with a small series and a small tree."""

import shutil
import subprocess
import sys

import pytest
from targets import ROOT

VERSION = "".join(
    f"#define MICROPY_VERSION_{part} {number}\n"
    for part, number in {"MAJOR": 1, "MINOR": 31, "MICRO": 2}.items()
)
ORIGINAL = "one\ntwice\ntwo\n\ntwice\nthree\n"


def patch(*hunks, file="py/a.c"):
    return f"Its purpose.\n\n--- a/{file}\n+++ b/{file}\n" + "".join(f"@@\n{h}" for h in hunks)


class Bench:
    def __init__(self, folder):
        self.tree, self.series, self.copies = folder / "tree", folder / "series", folder / "copies"
        (self.tree / "py").mkdir(parents=True)
        (self.tree / "py" / "mpconfig.h").write_text(VERSION)
        (self.tree / "py" / "a.c").write_text(ORIGINAL)
        for port in ("rp2", "unix"):
            (self.series / port).mkdir(parents=True)
        shutil.copy(ROOT / "port" / "runtime" / "patches" / "series.py", self.series)

    def add(self, name, text):
        (self.series / f"{name}.patch").write_text(text)

    def run(self, command, *arguments):
        words = [sys.executable, "-S", self.series / "series.py", command, self.tree, *arguments]
        return subprocess.run(words, capture_output=True, text=True)

    def apply(self, port="rp2"):
        return self.run("apply", port, self.copies)

    def copy(self):
        include, _, rest = (self.copies / "py" / "a.c").read_bytes().partition(b"\n")
        assert include.endswith(b'/hooks.h"')
        return rest


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_patches_apply_in_order_to_a_copy_and_then_the_ports_own(bench):
    bench.add("rp2/1-last", patch("-second\n+last\n"))
    bench.add("unix/1-other", patch("-second\n+other\n"))
    bench.add("3-second", patch("-first\n+second\n"))
    bench.add("2-first", patch(" one\n+first\n", " two\n\n-twice\n"))
    assert bench.apply().stdout == "py/a.c\n"
    assert bench.copy() == b"one\nlast\ntwice\ntwo\n\nthree\n"
    assert (bench.tree / "py" / "a.c").read_text() == ORIGINAL


def test_windows_line_ends_and_any_bytes_in_a_tree_do_no_harm(bench):
    (bench.tree / "py" / "a.c").write_bytes(b"caf\xe9 \xc3\x85\x0c\r\none\r\ntwo\r\n")
    bench.add("1-hook", patch(" one\n+hook\n two\n"))
    assert bench.apply().returncode == 0
    assert bench.copy() == b"caf\xe9 \xc3\x85\x0c\none\nhook\ntwo\n"


def test_the_copy_finds_its_hooks_in_a_folder_of_any_name(tmp_path):
    bench = Bench(tmp_path / "José的")
    (bench.series / "rp2" / "hooks.h").write_text("the_hooks\n")
    bench.add("1-hook", patch(" one\n+hook\n"))
    bench.apply()
    assert b"the_hooks" in subprocess.check_output(["cc", "-E", bench.copies / "py" / "a.c"])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (patch(" four\n+hook\n"), "in py/a.c, this hunk must fit in one place, and fits in 0"),
        (patch(" one \n+hook\n"), "fits in 0"),
        (patch(" one\n+hook\n two\n"), "fits in 0"),
        (patch(" twice\n+hook\n"), "fits in 2"),
        (patch("+hook\n"), "must fit in one place"),
        (patch("one\n+hook\n"), "starts with a space, + or -"),
        (patch(" one\n+hook\n", file="py/gone.c"), "there is no py/gone.c"),
        (patch(" one\n+hook\n").replace("@@\n", ""), "must start with a line '@@'"),
        (patch(" one\n+hook\n").replace("--- a/", "--- "), "'--- a/FILE'"),
    ],
)
def test_a_reject_names_the_patch_and_the_version_and_writes_nothing(bench, text, reason):
    bench.add("1-good", patch(" three\n+hook\n"))
    bench.add("2-bad", text)
    done = bench.apply()
    assert (done.returncode, done.stdout) == (1, "")
    assert "2-bad.patch does not apply to MicroPython 1.31.2" in done.stderr
    assert reason in done.stderr
    assert not bench.copies.exists()


def test_a_copy_is_touched_only_when_it_changes_and_goes_with_its_patch(bench):
    bench.add("1-hook", patch(" one\n+hook\n"))
    copy = bench.copies / "py" / "a.c"
    bench.apply()
    written = copy.stat().st_mtime_ns
    bench.apply()
    assert copy.stat().st_mtime_ns == written
    (bench.tree / "py" / "a.c").write_text("the user's\none\n")
    bench.apply()
    assert bench.copy() == b"the user's\none\nhook\n"
    (bench.series / "1-hook.patch").unlink()
    bench.apply()
    assert not copy.exists()


def test_refreshing_corrects_the_numbers_and_nothing_else(bench):
    bench.add("unix/1-hook", patch(" one\n+hook\n", "-three\n"))
    assert bench.run("refresh").returncode == 0
    assert (bench.series / "unix" / "1-hook.patch").read_text() == (
        patch() + "@@ -1,1 +1,2 @@\n one\n+hook\n@@ -6,1 +7,0 @@\n-three\n"
    )
