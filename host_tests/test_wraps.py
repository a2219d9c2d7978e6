"""The linker says nothing when a --wrap misses a call, so the linked image is checked."""

import pytest
import wraps
from targets import BUILDER


@pytest.fixture(scope="module")
def image():
    return wraps.Image(BUILDER.firmware().with_suffix(".elf"))


def test_each_wrap_is_in_effect_and_catches_the_callers_that_it_names(image):
    listed = wraps.listed(BUILDER.root)
    assert len(listed) == len({wrap.name for wrap in listed}) > 0
    assert [problem for wrap in listed for problem in image.problems(wrap)] == []


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("mp_thread_create __wrap_mp_thread_create", "goes past the wrap"),
        ("mp_thread_create m_malloc", "m_malloc does not use"),
        ("mp_thread_create gc_renamed", "is not in the image"),
        ("gc_info", "nothing reaches __wrap_gc_info"),
    ],
)
def test_a_wrap_that_is_not_in_effect_is_found(image, line, problem):
    (found,) = image.problems(wraps.parse(line))
    assert problem in found
