"""The allocator. A test build also compares some of its answers with a plain first fit."""

import gc
import time

import micropython
import stm
import uctypes
from scarce_heap import BLOCK
from support import Background, both_cores, emulator, pico, racy, raises, rounds, same


def churn(seed, steps):
    """Makes, grows, shrinks and drops objects of many sizes, and checks what each one holds."""
    slots = [[] for _ in range(32)]
    for step in range(steps):
        seed = (seed * 75 + 74) % 65537
        index, action, size = seed & 31, seed >> 5 & 7, seed >> 8 & 63
        items = slots[index]
        same(items.count(index), len(items))
        if action < 2:
            slots[index] = [index] * size
        elif action < 4:
            items.extend((index,) * (size & 15))
        elif action == 4:
            items.clear()
        elif action == 5:
            while len(items) > size & 7:
                items.pop()
        else:
            same(bytes(bytearray(size * 5)), b"\0" * (size * 5))
        if step % 200 == 199:
            gc.collect()


def test_objects_of_many_sizes_come_and_go():
    churn(1, rounds(800))


@pico
@racy
def test_both_cores_allocate_at_once():
    both_cores(lambda: churn(2, rounds(300)), lambda: churn(3, rounds(300)))


def test_freed_room_is_used_before_new_room():
    gc.collect()
    again = [None] * 12
    lists = [[None] * 100 for _ in range(12)]
    fence = (None,) * 100
    # Each leaves a hole, and that is more holes than the allocator keeps track of.
    for items in lists:
        items.clear()
    for n in range(12):
        again[n] = (n,) * 80
    same([made for made in again if id(made) > id(fence)], [])


def test_a_full_heap_collects_unless_that_is_disabled():
    size = gc.mem_free() // 8
    for _ in range(20):
        bytearray(size)
    gc.disable()
    try:
        with raises(MemoryError):
            for _ in range(20):
                bytearray(size)
    finally:
        gc.enable()
    for huge in (1 << 22, 1 << 29):
        with raises(MemoryError):
            bytearray(huge)


def test_the_threshold_starts_a_collection():
    gc.collect()
    before = gc.mem_alloc()
    gc.threshold(4000)
    try:
        for _ in range(100):
            bytearray(400)
    finally:
        gc.threshold(-1)
    assert gc.mem_alloc() - before < 10000


def test_a_locked_heap_neither_allocates_nor_grows():
    items = [None] * 4
    failures = 0
    micropython.heap_lock()
    try:
        items.append(None)
    except MemoryError:
        failures += 1
    try:
        bytearray(1)
    except MemoryError:
        failures += 1
    micropython.heap_unlock()
    same((failures, len(items)), (2, 4))


def test_a_locked_heap_neither_grows_an_object_in_place_nor_frees():
    members, items = set(range(100)), [None] * 100
    items.clear()  # which leaves free room just after its four slots
    for _ in range(4):
        items.append(None)
    micropython.heap_lock()
    before = gc.mem_free()
    try:
        members.clear()
        items.append(None)
    except MemoryError:
        pass
    after = gc.mem_free()
    micropython.heap_unlock()
    same((len(members), len(items), after), (0, 4, before))


def test_a_block_that_is_freed_far_back_is_the_next_one_used():
    gc.collect()
    tables = [None] * 200
    for n in range(200):
        tables[n] = {n: n}
    tables[100].clear()  # which frees one block
    assert id((tables,)) < id(tables[150])


@pico
def test_a_forgotten_dma_channel_is_given_back_by_its_finaliser():
    import rp2

    channels = set()
    for _ in range(40):  # more than either chip has
        channels.add(rp2.DMA().channel)
        gc.collect()
    assert len(channels) < 6, channels


def dirty_the_free_room():
    gc.collect()
    for size in (BLOCK - 1, 20 * BLOCK - 1):
        for _ in range(60):
            b"\xff" * size
    gc.collect()


def rest_of_its_block(buffer):
    """An old pointer left there would keep garbage alive."""
    return uctypes.bytes_at(uctypes.addressof(buffer) + len(buffer), -len(buffer) % BLOCK)


def test_new_room_holds_nothing_old():
    for blocks in (0, 1, 7, 8, 30):
        dirty_the_free_room()
        for _ in range(20):
            same(rest_of_its_block(bytearray(blocks * BLOCK + 1)), bytes(BLOCK - 1))


def test_room_that_an_object_grows_into_holds_nothing_old():
    more, grew_in_place = bytes(BLOCK), 0
    dirty_the_free_room()
    buffer = bytearray(10 * BLOCK + 1)
    for _ in range(20):
        address = uctypes.addressof(buffer)
        buffer.extend(more)
        grew_in_place += uctypes.addressof(buffer) == address
        same(rest_of_its_block(buffer), bytes(BLOCK - 1))
    assert grew_in_place


def test_an_object_that_moves_keeps_its_contents_and_frees_its_room():
    contents = bytes(range(250)) * 8
    gc.collect()
    buffers = [bytearray(contents) for _ in range(4)]
    addresses, before = [uctypes.addressof(buffer) for buffer in buffers], gc.mem_alloc()
    for buffer in buffers:
        buffer.extend(contents)
    assert gc.mem_alloc() - before < 4.5 * len(contents)
    assert addresses != [uctypes.addressof(buffer) for buffer in buffers]
    same(buffers, [contents * 2] * 4)


@pico
def test_a_freed_objects_finaliser_does_not_pass_to_the_next():
    from card import mounted_card

    finalised = []

    class Plain:
        # MicroPython calls this only if the object's block is marked as having a finaliser.
        def __del__(self):
            finalised.append(True)

    mounted_card()
    gc.collect()
    with raises(OSError):
        open("/sd/missing")  # noqa: SIM115 - FAT makes a file object, and frees it again
    for _ in range(600):
        Plain()
    gc.collect()
    same(finalised, [])


@emulator
@racy
def test_the_room_that_a_collection_makes_goes_to_the_core_that_needed_it():
    stm.gc_pause(False)
    slow_to_collect = [(n, n) for n in range(500)]
    gc.collect()
    words = gc.mem_free() * 6 // 10 // 4  # so there is room for one such object
    held, asking = [None, None], [False]

    def take_the_room(core):
        try:
            held[core] = (None,) * words
        except MemoryError:
            return False
        return True

    def collect_for_it():
        held[0], asking[0] = None, True
        return take_the_room(0)

    def ask_during_the_collection():
        while not asking[0]:
            pass
        time.sleep_us(1000)
        return take_the_room(1)

    outcomes = set()
    for _ in range(rounds(4)):
        held[0], held[1], asking[0] = None, None, False
        gc.collect()
        # On the other core, whose stack is gone afterwards, with any stale pointer to it.
        stm.spawn(take_the_room, 0).join()
        outcomes.add(both_cores(collect_for_it, ask_during_the_collection))
    # A stale word on a stack may keep the garbage, and then neither gets it.
    same(outcomes - {(False, False)}, {(True, False)})
    assert slow_to_collect


def allocate_masked():
    import machine

    state = machine.disable_irq()
    try:
        return [(n, n, n) for n in range(10)]
    finally:
        machine.enable_irq(state)


@pico
@racy
def test_masked_code_allocates_while_a_timer_interrupts_the_collector():
    from machine import Timer, disable_irq, enable_irq

    slow_to_collect = [(n, n) for n in range(2000)]
    timer, ticks, stage = Timer(), [], [0]

    def allocate():
        while not stage[0]:
            pass
        state = disable_irq()
        stage[0] = 2
        made = [(n, n, n) for n in range(100)]
        enable_irq(state)
        return len(made)

    def collect():
        timer.init(mode=Timer.ONE_SHOT, period=1, callback=ticks.append)
        stage[0] = 1
        while stage[0] != 2:
            pass
        gc.collect()

    same(both_cores(collect, allocate)[1], 100)
    assert ticks and slow_to_collect


@pico
@racy
def test_masked_code_allocates_while_finalisers_run():
    from machine import Timer

    def forget_timers():
        for _ in range(rounds(6)):
            Timer()
            gc.collect()

    with Background(allocate_masked) as core_1:
        forget_timers()
    assert core_1.calls
    with Background(forget_timers) as core_1:
        while core_1.calls < 2:
            same(len(allocate_masked()), 10)


@pico
@racy
def test_masked_code_writes_a_file_while_the_other_core_has_interrupts():
    import os

    import machine

    def write_masked():
        state = machine.disable_irq()
        try:
            with open("/stm-test.tmp", "w") as file:
                file.write("x" * 600)
        finally:
            machine.enable_irq(state)

    timer = machine.Timer(freq=2000, callback=lambda _: None)
    both_cores(lambda: None, write_masked)
    timer.deinit()
    same(os.stat("/stm-test.tmp")[6], 600)
    os.remove("/stm-test.tmp")
