"""Runs an action with so little heap that each of its allocations in turn fails."""

import gc

from support import ON_PICO, rounds

BLOCK = 16 if ON_PICO else 32
_TOO_LITTLE = object()


def run_with_only(blocks, action, if_too_little=None):
    gc.collect()
    gc.disable()
    hogs, spare = [None] * 400, [None] * (4 * blocks + 4)
    size, count = gc.mem_free(), 0
    while size >= BLOCK // 2:
        try:
            hogs[count] = b"x" * size if size > 2 * BLOCK else float(count)
            count += 1
        except MemoryError:
            size //= 2
    spare.clear()  # frees its storage at once
    try:
        return action()
    except MemoryError:
        return if_too_little
    finally:
        hogs.clear()
        gc.enable()


def with_more_and_more_heap(action, after_a_failure):
    """Returns the action's result, once it has had enough."""
    blocks = 0
    while (result := run_with_only(blocks, action, _TOO_LITTLE)) is _TOO_LITTLE:
        after_a_failure()
        # Each step costs the emulator a tenth of a second, so its quick run takes strides.
        blocks += 1 if rounds(1) > 1 else 1 + 2 * blocks
    assert blocks > 0
    return result
