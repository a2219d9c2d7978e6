"""How long a collection of a full heap stops a loop on the other core, in microseconds."""

import _thread
import gc
import time

import stm
from timing import report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

SPARE_BYTES = 3000


def longest_gap(gate: "_thread.LockType", state: "list[int]") -> None:
    gate.acquire()
    last = time.ticks_us()
    while state[0]:
        now = time.ticks_us()
        state[1] = max(state[1], time.ticks_diff(now, last))
        last = now


def measure(name: str, fill: "Callable[..., object]", *args: int) -> None:
    stm.gc_pause(not name.endswith(".off"))
    gate, state = _thread.allocate_lock(), [1, 0]
    gc.collect()
    assert gc.mem_alloc() < 30000, "the last heap is still held"
    with gate:
        task = stm.spawn(longest_gap, gate, state, stack_size=2048)
        heap = [fill(gc.mem_free() - SPARE_BYTES, *args)]
    time.sleep_ms(1)
    gc.collect()
    time.sleep_ms(1)
    state[0] = 0
    heap.clear()
    task.join()
    report(name, state[1])


def buffers(room: int) -> object:
    heap: object = None
    for _ in range(room // 832):
        heap = (heap, bytearray(800))
    return heap


def tuples_in_lists(room: int, width: int) -> object:
    heap: object = None
    blank: list[object] = [None]
    for _ in range(room // (32 + 20 * width)):
        items = blank * width
        for n in range(width):
            items[n] = (n, n)
        heap = (heap, items)
    return heap


def only_pointers(room: int) -> object:
    """Lists of four lists: nearly every word is a pointer, and every block is an object."""
    heap: object = None
    for _ in range(room // 32):
        heap = [heap, heap, heap, heap]
    return heap


def one_object_many_times(room: int) -> object:
    shared = [[room]]
    heap: object = None
    for _ in range(room // 832):
        heap = (heap, shared * 200)
    return heap


def deep(room: int) -> object:
    """Each link leaves work on the marker's stack."""
    heap: object = None
    for n in range(room // 64):
        heap = ((n, n), ((heap, heap), heap))
    return heap


def wide_at_depth(room: int, depth: int, words: int) -> object:
    """Lists so deep that the marker must put off each of the objects in them."""
    heap: object = None
    blank: list[object] = [None]
    while gc.mem_free() > SPARE_BYTES + 100 * (4 * words + 12) + 32 * depth:
        items = blank * 100
        pattern = (heap,)
        for n in range(100):
            items[n] = pattern * words
        heap = items
        for n in range(depth):
            heap = ((n, n), heap)
    return heap


measure("pause.empty.on", abs)
measure("pause.bytes.on", buffers)
measure("pause.narrow.on", tuples_in_lists, 32)
measure("pause.wide.on", tuples_in_lists, 500)
measure("pause.wide.off", tuples_in_lists, 500)
measure("pause.pointers.on", only_pointers)
measure("pause.repeated.on", one_object_many_times)
measure("pause.deep.on", deep)
for links, words in ((14, 22), (15, 22), (16, 22), (15, 6)):
    measure("pause.put_off.%d.%d" % (links, words), wide_at_depth, links, words)
