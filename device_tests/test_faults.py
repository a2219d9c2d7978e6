import gc

import probe
import stm
from scarce_heap import with_more_and_more_heap
from support import Background, emulator, pico, racy, raises, rounds, same, slow


def check_every_allocation(action, state, wanted):
    before = state()
    with_more_and_more_heap(action, lambda: same((state(), stm.in_transaction()), (before, False)))
    same(state(), wanted)


def test_memory_error_in_a_growing_log():
    array, calls = stm.Array(40), [None]

    def note(value):
        calls[0] = value

    @stm.atomic
    def fill():
        for i in range(40):
            array[i] = 1
        stm.after_commit(note, "done")

    check_every_allocation(fill, lambda: (sum(array), calls[0]), (40, "done"))


def test_memory_error_in_a_growing_dict():
    table = stm.Dict({n: n for n in range(10)})

    def state():
        return len(table), sorted(table.keys())

    check_every_allocation(lambda: table.setdefault(10), state, (11, list(range(11))))


def test_memory_error_in_a_growing_list():
    items = stm.List(range(6))
    check_every_allocation(lambda: items.insert(1, 9), items.copy, [0, 9, 1, 2, 3, 4, 5])


def test_memory_error_in_making_a_shared_object_and_its_json():
    import json

    @stm.shared
    class Box:
        def __init__(self):
            self.items = stm.List([1])

    made = [None]

    def make():
        made[0] = json.dumps(Box())

    check_every_allocation(make, lambda: made[0], '{"items": [1]}')


def test_memory_error_in_constructors_and_copies():
    made = [None]

    def make():
        things = stm.TVar(1), stm.Record(x=1), stm.Array([1]), stm.Queue(1), stm.Dict({1: 1})
        made[0] = stm.atomic(stm.snapshot)(*things)

    check_every_allocation(make, lambda: made[0], (1, {"x": 1}, [1], [], {1: 1}))


def test_memory_error_in_an_async_wait():
    import _stm

    queue, waited = stm.Queue(1), [False]

    def wait():
        waiter = _stm.Waiter()
        waited[0] = waiter(queue.get) is waiter

    check_every_allocation(wait, lambda: waited[0], True)


def test_memory_error_in_spawn():
    tasks = [None]

    def start():
        tasks[0] = stm.spawn(abs, -1, stack_size=2048)

    stm.spawn(abs, 0).join()  # the globals have now grown
    check_every_allocation(start, lambda: tasks[0] and tasks[0].join(), 1)


def test_stack_overflow_in_a_body_on_core_1():
    v = stm.TVar(0)

    @stm.atomic
    def nested():
        v.value += 1
        nested()

    @stm.atomic
    def plain():
        v.value += 1
        recurse()

    def recurse():
        recurse()

    def at_every_depth():
        stm.atomically(v.add, 0)
        stm.atomic(lambda: v.value)()
        at_every_depth()

    for body in (nested, plain, at_every_depth):
        with raises(RuntimeError, "recursion"):
            stm.spawn(body).join()
        same(v.value, 0)
    same(stm.spawn(v.add, 1).join(), 1)


def moving_pair():
    pair = stm.Array(2)

    @stm.atomic
    def move():
        same(pair[0], -pair[1])
        pair[0] += 1
        pair[1] -= 1

    return pair, move


@pico
@racy
def test_file_writes_on_either_core_while_the_other_commits():
    import os

    pair, move = moving_pair()

    def write():
        with open("/stm-test.tmp", "w") as file:
            file.write("x" * 600)
        size = os.stat("/stm-test.tmp")[6]
        os.remove("/stm-test.tmp")
        same(size, 600)

    with Background(lambda: (move(), pair[0] % 64 or gc.collect())) as core_1:
        for _ in range(rounds(2)):
            write()
    with Background(write) as writer:
        while writer.calls <= rounds(2):
            move()
            core_1.calls += 1
    same(pair[0], core_1.calls)


@pico
@racy
def test_lightsleep_while_the_other_core_commits_and_collects():
    import machine

    pair, move = moving_pair()
    with Background(lambda: (move(), pair[0] % 32 or gc.collect())) as core_1:
        for _ in range(rounds(2)):
            machine.lightsleep(3)
            move()
    same(pair[0], core_1.calls + rounds(2))


def interrupt_every_instruction(transaction, handler):
    """Runs the transaction once for each of its instructions. Counts it and the handler."""
    from interrupts import PIN, Edge
    from machine import mem32

    edge, countdown = Edge(handler), probe.PULSE_AFTER
    mem32[probe.PULSE_PIN] = PIN
    instructions = 0
    while not mem32[countdown]:
        instructions += 1
        mem32[countdown] = instructions
        transaction()
        left = mem32[countdown]
        mem32[countdown] = 1 << 29 if left else 0
    mem32[countdown] = 0
    assert edge.runs >= instructions - 1
    return instructions, edge.runs


@emulator
def test_an_interrupt_at_every_instruction_of_a_transaction():
    a, b, broken = stm.TVar(0), stm.TVar(0), [False]

    @stm.atomic
    def move():
        if a.value != -b.value:
            broken[0] = True
        a.value += 1
        b.value -= 1

    instructions, handled = interrupt_every_instruction(move, move)
    print(instructions, "instructions")
    assert instructions > 1000
    same((broken[0], a.value), (False, instructions + handled))


@emulator
def test_an_interrupt_at_every_instruction_of_a_queue_operation():
    queue = stm.Queue(3)
    queue.put(1)
    queue.put(2)

    def rotate():
        queue.try_put(queue.try_get())

    assert interrupt_every_instruction(rotate, rotate)[0] > 500
    same(sorted(stm.snapshot(queue)[0]), [1, 2])


@emulator
@slow
def test_an_interrupt_at_every_instruction_of_list_dict_and_field_operations():
    @stm.shared
    class Box:
        def __init__(self):
            self.count = 0

    box, items, table = Box(), stm.List([0]), stm.Dict({"n": 0})

    @stm.atomic
    def bump():
        box.count = table["n"] = items.pop() + 1
        items.append(table["n"])

    runs = sum(interrupt_every_instruction(bump, bump))
    same((box.count, table["n"], items.copy()), (runs, runs, [runs]))


@pico
@racy
def test_file_writes_while_the_other_core_allocates_with_interrupts_off():
    import os

    import machine

    total = stm.TVar(0.0)

    def allocate_masked():
        state = machine.disable_irq()
        for _ in range(5):
            total.add(1.0)
        machine.enable_irq(state)

    with Background(allocate_masked) as core_1:
        with open("/stm-test.tmp", "w") as file:
            file.write("x" * 600)
        os.remove("/stm-test.tmp")
    same(total.value, 5 * core_1.calls)
