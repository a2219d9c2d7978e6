"""The linker says nothing when a --wrap misses a call, so the linked images are checked."""

import re
from functools import cache

import pytest
import wraps
from targets import BUILDER, CHECKED

from picostm import sources


@cache
def image(port):
    return wraps.Image(BUILDER.firmware().with_suffix(".elf") if port == "rp2" else CHECKED.unix())


def micropython_version():
    config = (sources.micropython_tree() / "py" / "mpconfig.h").read_text()
    return tuple(map(int, re.findall(r"define MICROPY_VERSION_M(?:AJ|IN)OR (\d+)", config)))


def listed(port):
    return wraps.listed(BUILDER.root, port, micropython_version())


@pytest.mark.parametrize("port", wraps.PORTS)
def test_each_wrap_catches_the_callers_that_it_names(port):
    assert len(listed(port)) == len({wrap.name for wrap in listed(port)}) > 0
    assert [problem for wrap in listed(port) for problem in image(port).problems(wrap)] == []


def test_each_wrap_is_in_effect_on_some_port():
    wanted = [(port, w) for port in wraps.PORTS for w in listed(port) if w.callers is not None]
    reached = {wrap.name for port, wrap in wanted if image(port).reaches(wrap)}
    assert {wrap.name for _, wrap in wanted} == reached


@pytest.mark.parametrize("port", wraps.PORTS)
@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("gc_collect_end both __wrap_gc_collect_end", "goes past the wrap"),
        ("gc_collect_end both m_malloc", "m_malloc does not use"),
        ("gc_collect_end both gc_renamed", "is not in the image"),
        ("gc_info both", "nothing reaches __wrap_gc_info"),
        ("gc_collect_end both >=9.0 gc_collect", "in this version after all"),
    ],
)
def test_a_wrap_that_is_not_in_effect_is_found(port, line, problem):
    (found,) = image(port).problems(wraps.parse(line, port, (1, 25)))
    assert problem in found


def test_a_line_can_depend_on_the_port_and_the_version():
    def callers(line, minor):
        return wraps.parse(line, "rp2", (1, minor)).callers

    assert callers("f both a <1.27 b >=1.27 c", 26) == ["a", "b"]
    assert callers("f both a <1.27 b >=1.27 c", 27) == ["a", "c"]
    assert callers("f both >=1.27 c", 26) is None
    assert callers("f both >=1.27", 27) == []
    assert callers("f both a rp2:b unix:c", 25) == ["a", "b"]
    assert wraps.parse("f unix a", "rp2", (1, 25)) is None
