import _thread
import gc
import time

import stm
from support import (
    ON_PICO,
    ON_PICO_2,
    Background,
    both_cores,
    chip,
    emulator,
    pico,
    racy,
    rounds,
    same,
    slow,
)

WANTED = [b"%02d" % i * 16 for i in range(16)]


class Box:
    def __init__(self, value):
        self.value = value


def slow_to_mark(holders):
    # Narrow, or the mark stack would overflow and a rescan would hide the fault. Nor may any
    # plain list hold the holders, or they would all be marked in a moment.
    return [[holder, [[[j]] for j in range(20)]] for holder in holders]


highest_buffer = [0]


def new_buffer(contents):
    buffer = bytearray(contents)
    highest_buffer[0] = max(highest_buffer[0], id(buffer))
    return buffer


def collect_and_reuse():
    """Overwrites every free block up to the last buffer, so that none can be freed unnoticed."""
    gc.collect()
    while id((highest_buffer,)) < highest_buffer[0]:
        pass


def count_lost(objects):
    held = [bytes(thing) for thing in objects if type(thing) is bytearray]
    return sum(wanted not in held for wanted in WANTED)


def lost_while_swapping(holder, swap, collector_core=0):
    spread = slow_to_mark(holder(new_buffer(wanted)) for wanted in WANTED)
    running, last_move = [True], [0]

    def shuffle():
        n = 1
        try:
            while running[0]:
                n = last_move[0] = (n * 75 + 74) % 65537
                swap(spread[n & 15][0], spread[n >> 4 & 15][0])
        finally:
            last_move[0] = None

    def collect():
        # On Unix a short run ends before the system has put the threads on different cores.
        for _ in range(rounds(4 if ON_PICO else 20)):
            collect_and_reuse()
        # A busy host may never do that, so go on until enough collections have had company.
        overlaps = 0
        while not ON_PICO and overlaps < 200 and last_move[0] is not None:
            before = last_move[0]
            collect_and_reuse()
            overlaps += last_move[0] != before
        running[0] = False

    both_cores(*((shuffle, collect) if collector_core else (collect, shuffle)))
    return count_lost(holder.value for holder, _ in spread)


def swap(a, b):
    a.value, b.value = b.value, a.value


def swap_under_lock(a, b, lock=_thread.allocate_lock()):  # noqa: B008
    with lock:
        swap(a, b)


def test_gc_pause_setting():
    assert stm.gc_pause() is ON_PICO
    stm.gc_pause(False)
    assert stm.gc_pause() is False
    stm.gc_pause(True)
    assert stm.gc_pause() is ON_PICO


@racy
def test_variables_lose_nothing():
    same(lost_while_swapping(stm.TVar, stm.atomic(swap)), 0)


@racy
def test_variables_lose_nothing_without_the_pause():
    stm.gc_pause(False)
    same(lost_while_swapping(stm.TVar, stm.atomic(swap)), 0)


@racy
def test_variables_lose_nothing_without_the_pause_when_core_1_collects():
    stm.gc_pause(False)
    same(lost_while_swapping(stm.TVar, stm.atomic(swap), 1), 0)


@pico
@racy
def test_the_pause_saves_users_own_objects():
    for collector_core in (0, 1):
        same(lost_while_swapping(Box, swap_under_lock, collector_core), 0)


@emulator
def test_control_without_the_pause_users_own_objects_are_lost():
    stm.gc_pause(False)
    assert lost_while_swapping(Box, swap_under_lock) > 0


def test_a_pending_write_is_kept():
    v = stm.TVar()

    @stm.atomic
    def body():
        v.value = new_buffer(WANTED[0])
        try:
            stm.atomically(lambda: (v.set(None), collect_and_reuse(), 1 // 0))
        except ZeroDivisionError:
            collect_and_reuse()

    body()
    same(v.value, WANTED[0])


def test_replaced_values_and_dropped_variables_are_released():
    gc.collect()
    before = gc.mem_alloc()
    variables = [stm.TVar(bytearray(2000)) for _ in range(40)]
    stm.atomically(lambda: [v.set(None) for v in variables[:20]])
    del variables[20:]
    gc.collect()
    assert gc.mem_alloc() - before < 8000


def lost_by_a_hard_handler(collector_core, collections=16):
    from interrupts import Storm

    spread = slow_to_mark(stm.Queue(4) for _ in range(8))
    for n, wanted in enumerate(WANTED):
        spread[n // 2][0].put(new_buffer(wanted))
    state = [1]

    def handler():
        n = state[0] = (state[0] * 75 + 74) % 65537
        source = spread[n & 7][0]
        buffer = source.try_get()
        if buffer is not None and not spread[n >> 3 & 7][0].try_put(buffer):
            source.try_put(buffer)

    def collect():
        for _ in range(rounds(collections)):
            collect_and_reuse()

    with Storm(handler, 5000) as storm:
        if collector_core:
            stm.spawn(collect).join()
        else:
            collect()
    assert storm.runs > 20
    return count_lost(item for queue, _ in spread for item in stm.snapshot(queue)[0])


@pico
@racy
def test_a_hard_handler_loses_no_buffer_to_its_own_cores_collection():
    same(lost_by_a_hard_handler(0), 0)


@pico
@racy
def test_a_hard_handler_loses_no_buffer_to_core_1s_collection():
    same(lost_by_a_hard_handler(1, collections=4), 0)
    stm.gc_pause(False)
    same(lost_by_a_hard_handler(1), 0)


@pico
@racy
def test_the_pause_stops_a_hard_handler_on_top_of_a_timed_call():
    from interrupts import Storm
    from machine import Pin, time_pulse_us

    spread = slow_to_mark(Box(new_buffer(wanted)) for wanted in WANTED)
    state, quiet = [1], Pin(14, Pin.OUT, value=0)

    def handler():
        n = state[0] = (state[0] * 75 + 74) % 65537
        swap(spread[n & 15][0], spread[n >> 4 & 15][0])

    def collect():
        for _ in range(rounds(4)):
            collect_and_reuse()

    with Storm(handler, 5000):
        task = stm.spawn(collect)
        while not task.done():
            time_pulse_us(quiet, 1, 20000)
    task.join()
    same(count_lost(holder.value for holder, _ in spread), 0)


@pico
@racy
def test_collections_while_threads_start_and_end():
    for n in range(rounds(6)):
        task = stm.spawn(lambda n=n: (n & 1 and gc.collect(), [n] * 3)[1])
        time.sleep_us(37 * n % 200)
        gc.collect()
        same(task.join(), [n] * 3)


@emulator
@racy
def test_finalisers_write_flash_while_the_other_core_works():
    import os

    def forget_files(prefix):
        for n in range(3):
            open(prefix + str(n), "w").write("kept")  # noqa: SIM115
            gc.collect()

    counter = stm.TVar(0.0)
    with Background(lambda: counter.add(1.0)):
        forget_files("/a")
    task = stm.spawn(forget_files, "/b")
    while not task.done():
        counter.add(1.0)
    task.join()
    for prefix in "ab":
        # Only a finaliser has closed them, and a stale word on a stack may have spared one.
        assert 4 in [os.stat(prefix + str(n))[6] for n in range(3)]
        for n in range(3):
            os.remove(prefix + str(n))


@racy
def test_a_long_run_in_a_nearly_full_heap_does_not_grow():
    queue, table = stm.Queue(4), stm.Dict(dict.fromkeys(range(4), ()))
    gc.collect()
    ballast = []
    while gc.mem_free() > (28000 if ON_PICO else 120000):
        ballast.append(bytearray(8000))

    @stm.atomic
    def file_one():
        n, padding = queue.get()
        table[n & 3] = (n, len(padding))

    def produce():
        for n in range(rounds(100)):
            queue.put((n, bytearray(300)))

    def in_use_after_a_run():
        both_cores(produce, lambda: sum(file_one() or 0 for _ in range(rounds(100))))
        gc.collect()
        return gc.mem_alloc()

    first = in_use_after_a_run()
    # The stack of the last thread, 8 KB, may or may not be held by a stale word.
    assert min(in_use_after_a_run(), in_use_after_a_run()) - first < 1500
    same(table[3][1], 300)


@pico
@racy
def test_a_hard_handler_can_wait_for_a_lock_that_the_paused_core_holds():
    from interrupts import Storm

    lock = _thread.allocate_lock()

    def hold_lock():
        with lock:
            for _ in range(20):
                pass

    def handler():
        lock.acquire()
        lock.release()

    with Background(hold_lock), Storm(handler, 2000) as storm:
        for _ in range(rounds(3)):
            gc.collect()
    assert storm.runs > 3


def holding_function(registers):
    """Its argument holds a flag, then addresses less one. Until the flag is cleared, the only
    pointers to those objects are in the registers."""

    def move(to, source):
        return "%s(%s, %s)" % ("vmov" if "s" in to + source else "mov", to, source)

    lines = ["@micropython.asm_thumb\ndef hold(r0):"]
    for n, register in enumerate(registers):
        lines += [move("r1", register), "push({r1})"]
        lines += ["ldr(r1, [r0, %d])" % (4 * n + 4), "add(r1, 1)", move(register, "r1")]
    lines += ["mov(r1, 1)", "str(r1, [r0, 0])"]
    lines += ["label(WAIT)", "ldr(r1, [r0, 0])", "cmp(r1, 0)", "bne(WAIT)"]
    for register in reversed(registers):
        lines += ["pop({r1})", move(register, "r1")]
    names = {}
    exec("\n    ".join(lines), names)
    return names["hold"]


@pico
@chip
def test_the_pause_shows_the_collector_every_register():
    import sys
    from array import array

    from machine import mem32

    registers = ["r%d" % n for n in range(2, 13)]
    if "RP2350" in sys.implementation._machine:
        registers += ["s0", "s7", "s15", "s16", "s24", "s31"]
    hold = holding_function(registers)
    shared = array("I", [0] * (1 + len(registers)))
    buffers = [None] * len(registers)

    def make_buffers():
        for n in range(len(registers)):
            buffers[n] = new_buffer(b"kept")
            shared[n + 1] = id(buffers[n]) - 1

    def drop_and_collect():
        while not shared[0]:
            pass
        for n in range(len(registers)):
            buffers[n] = None
        collect_and_reuse()
        lost = [name for name, at in zip(registers, shared[1:]) if mem32[at + 1] != id(bytearray)]
        shared[0] = 0
        return lost

    make_buffers()
    same(both_cores(drop_and_collect, lambda: hold(shared))[0], [])
    make_buffers()
    same(both_cores(lambda: hold(shared), drop_and_collect)[1], [])


@racy
def test_moving_buffers_keeps_no_garbage():
    stm.gc_pause(False)
    ring = stm.Queue(400)
    for _ in range(400):
        ring.put(bytearray(8))

    def free_after_making_garbage():
        for _ in range(1000):
            bytearray(48)
        gc.collect()
        return gc.mem_free()

    def rotate():
        for _ in range(50):
            ring.try_put(ring.try_get())

    # A thread's stack is garbage of its own, so the first figure has one too.
    with Background(lambda: time.sleep_us(100)):
        alone = free_after_making_garbage()
    with Background(rotate):
        beside = free_after_making_garbage()
    assert beside > alone - 1500, (beside, alone)


def chain(length, end, width):
    """Each link leaves work on the marker's stack, whichever way round it goes."""
    for n in range(length):
        end = ((n,), end, (-n,)) + (None,) * width
    return end


def follow(link, length):
    for n in range(length - 1, -1, -1):
        same((link[0], link[2]), ((n,), (-n,)))
        link = link[1]
    return link


def test_deep_and_wide_structures_are_kept():
    for length, width in ((14, 0), (16, 0), (63, 0), (150, 30)):
        link = chain(length, [chain(2, new_buffer(wanted), 0) for wanted in WANTED * 5], width)
        collect_and_reuse()
        same([follow(item, 2) for item in follow(link, length)], WANTED * 5)


def make_everything(n):
    """Returns all kinds of objects that depend only on n, through code that moves pointers."""
    table, members, items = {}, set(), []
    for i in range(n % 23):
        table[str(i)] = (i, n / 4)
        members.add((i, n))
        items.insert(0, b"%d" % i)
    box = Box([n] * (n % 7))
    for i in range(n % 5):
        setattr(box, "abcde"[i], [i])
    cards = [(i,) for i in range(100)]
    for _ in range(250):
        cards.reverse()
    try:
        raise ValueError(n, [n])
    except ValueError as error:
        arguments = error.args

    def closure(*rest, **named):
        return n, rest, sorted(named.items())

    def generate():
        for i in range(3):
            yield [i, str(n)]

    return [
        sorted(table.items()),
        sorted(members, key=lambda pair: -pair[0]),
        b",".join(items).split(b","),
        sorted(box.__dict__.items()),
        arguments,
        cards,
        closure(*items[:3], first=[n], second={n: n}),
        list(zip(generate(), map(float, range(3)))),
        (7 ** (20 + n % 30)) // 3**15,
        f"{n} {items[:2]!r}".upper(),
        bytes(memoryview(bytearray(range(n % 40)))[1:]),
        eval("[%d, 'x' * 3]" % n),
    ]


def collections_beside_plain_python(collector_core):
    numbers = range(11, 90, 27)
    wanted = [repr(make_everything(n)) for n in numbers]
    running = [True]

    def make():
        try:
            for _ in range(rounds(1)):
                made = [make_everything(n) for n in numbers]
                same([repr(objects) for objects in made], wanted)
        finally:
            running[0] = False

    def collect():
        count = 0
        while running[0]:
            gc.collect()
            count += 1
            # Whatever was freed by mistake is at once filled with something else.
            for size in range(12, 140, 16):
                b"\xff" * size
            time.sleep_us(300 + 37 * count % 900)
        return count

    return both_cores(*((make, collect) if collector_core else (collect, make)))[collector_core]


@pico
@racy
@slow
def test_plain_python_makes_all_kinds_of_objects_while_the_other_core_collects():
    for collector_core in (0, 1):
        assert collections_beside_plain_python(collector_core) > 20


def test_the_marker_keeps_within_its_stack_at_every_depth():
    for depth in range(54, 68):
        chain = [bytearray(1) for _ in range(8)]
        for n in range(depth):
            chain = (float(n), chain)
        gc.disable()  # the setting lies just past that stack
        gc.collect()
        assert not gc.isenabled()
    gc.enable()


@emulator
def test_a_uart_goes_on_receiving_during_a_pause():
    import machine
    import rp2

    data_register, request = (0x40070000, 28) if ON_PICO_2 else (0x40034000, 20)
    control, dma_control = data_register + 0x30, data_register + 0x48
    uart, text = machine.UART(0, 460800, rxbuf=2048), b"U" * 1000
    machine.mem32[control] |= 0x80  # loop back
    machine.mem32[dma_control] = 3
    live, dma = [[i] for i in range(600)], rp2.DMA()
    with Background(lambda: (gc.collect(), time.sleep_ms(2))):
        ctrl = dma.pack_ctrl(size=0, inc_write=False, treq_sel=request)
        dma.config(read=text, write=data_register, count=len(text), ctrl=ctrl, trigger=True)
        time.sleep_ms(30)
    same((len(uart.read()), len(live)), (len(text), 600))
    dma.close()
    uart.deinit()
