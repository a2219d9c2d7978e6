"""Dicts, globals and attributes that change while another core or a hard handler uses them."""

import _thread
import gc
import json
import random
import time

from support import (
    Background,
    both_cores,
    emulator,
    pico,
    racy,
    rounds,
    same,
    slow,
    wait_until,
)

NAMES = ["name" + str(n) for n in range(40)]
limit = 5


class Bag:
    pass


@racy
def test_a_plain_thread_sees_every_name_while_more_are_added():
    bag, table, state = Bag(), {"limit": 5, (1, 2): 5}, [True, 0, 0]
    bag.limit = Bag.shared = 5

    def watch():
        while state[0]:
            try:
                same((limit, bag.limit, bag.shared, table["limit"], table[1, 2]), (5,) * 5)
            except Exception:
                state[1] += 1
            state[2] += 1
        state[2] = -1

    _thread.start_new_thread(watch, ())
    wait_until(lambda: state[2])
    for name in NAMES:
        globals()[name] = table[name] = 0
        setattr(bag, name, 0)
        setattr(Bag, name, 0)
    state[0] = False
    wait_until(lambda: state[2] < 0)
    time.sleep_ms(1)
    same(state[1], 0)


@racy
def test_two_cores_adding_keys_lose_none():
    for _ in range(rounds(1)):
        table, bag = {}, Bag()

        def add(side, table=table, bag=bag):
            for n, name in enumerate(NAMES):
                table[side, n] = n
                table[name] = n  # from both, and still once
                table.setdefault(side * 1000 + n, n)
                table.update({str(side) + name: n})
                setattr(bag, str(side) + name, n)

        both_cores(lambda: add(0), lambda: add(1))
        same((len(table), len(list(table)), len(bag.__dict__)), (280, 280, 80))
        for n, name in enumerate(NAMES):
            for side in (0, 1):
                keys = (side, n), name, side * 1000 + n, str(side) + name
                same([table[key] for key in keys] + [getattr(bag, keys[3])], [n] * 5)


@racy
def test_each_cores_own_keys_follow_a_model():
    table = {}

    def work(side):
        model = [None] * 24
        for step in range(rounds(250)):
            n = random.getrandbits(8) % 24
            key = n * 2 + side
            same(table.get(key), model[n])
            if step % 3:
                table[key] = model[n] = step
            else:
                same(table.pop(key, None), model[n])
                model[n] = None
        return 24 - model.count(None)

    counts = both_cores(lambda: work(0), lambda: work(1))
    same((len(table), len(list(table))), (sum(counts),) * 2)


@racy
def test_a_copy_is_the_dict_at_one_moment():
    box = [{}]

    def fill():
        box[0] = table = {}
        for n in range(30):
            table.setdefault(n, n)

    with Background(fill):
        for _ in range(rounds(40)):
            copy = box[0].copy()
            same(sorted(copy.values()), list(range(len(copy))))
            json.dumps(copy)


def test_a_key_may_change_the_dict_while_it_is_compared():
    table, to_add = {}, NAMES[:19]

    class Meddler:
        def __hash__(self):
            return 1

        def __eq__(self, other):
            while to_add and type(other) is Meddler:
                table[to_add.pop()] = 0
            junk.append([b"\xff" * 12 + bytes(n) for n in range(8)])
            return self is other

    junk, first, second = [], Meddler(), Meddler()
    table[first] = 1
    table[second] = 2
    same((table[first], table[second], len(table)), (1, 2, 21))


def test_removing_a_key_ends_though_each_comparison_changes_the_dict():
    table, comparisons = {}, []

    class Replacing:
        def __hash__(self):
            return 0

        def __eq__(self, other):
            comparisons.append(self)
            assert len(comparisons) < 10
            del table[self]
            table[Replacing()] = 1
            return False

    table[Replacing()] = 1
    same((table.pop(Replacing(), "absent"), len(table)), ("absent", 1))


@pico
@racy
def test_a_hard_handler_loses_nothing_while_its_maps_grow():
    from interrupts import Storm

    bag, table = Bag(), {"count": 0}
    bag.count, tries = 0, [0]

    def count():
        tries[0] += 1
        bag.count += 1
        table["count"] += 1

    with Storm(count, 5000):
        for n in range(100):
            table[n] = n
            setattr(bag, NAMES[n % 40], n)
    assert tries[0] > 10
    same((bag.count, table["count"]), (tries[0], tries[0]))


def at_each_instruction(make, step, meddle, check, stride=1):
    """Holds `step` up at each instruction in turn, while core 1 meddles with the same object."""
    import probe
    from interrupts import PIN, Edge
    from machine import mem32

    job = [None]

    def serve():
        if job[0] is not None:
            meddle(job[0])
            job[0] = None

    def hold_up():
        job[0] = subject
        # Core 1 cannot finish if it needs the heap, and `step` was held up inside an allocation.
        for _ in range(500):
            if job[0] is None:
                break

    Edge(hold_up)
    mem32[probe.PULSE_PIN] = PIN
    after, register, left = 1, probe.PULSE_AFTER, 0
    with Background(serve):
        while not left:
            subject = make()
            mem32[register] = after
            result = step(subject)
            left = mem32[register]
            while mem32[register] or job[0] is not None:
                pass
            check(subject, result)
            after += stride
    assert after > 100


def full_bag():
    bag = Bag()
    bag.a = bag.b = 0
    return bag


def grow_twice(bag):
    bag.c = bag.d = bag.e = 0


@emulator
def test_a_store_survives_growth_at_any_instruction():
    def store(bag):
        bag.a = 1

    at_each_instruction(full_bag, store, grow_twice, lambda bag, _: same(bag.a, 1), 3)


def full_class():
    return type("Full", (), {"a": 0, "b": 0})


@emulator
@slow
def test_every_way_of_setting_an_attribute_survives_growth():
    def check(owner, _):
        same(owner.a, 1)

    at_each_instruction(full_class, lambda owner: setattr(owner, "a", 1), grow_twice, check, 5)
    at_each_instruction(full_bag, lambda bag: object.__setattr__(bag, "a", 1), grow_twice, check, 5)


def grow_dict(table):
    table["c"] = table["d"] = table["e"] = 0


@emulator
@slow
def test_every_way_of_updating_a_dict_survives_growth():
    other, pairs = {"a": 1}, [("a", 1)]
    for update in (
        lambda table: table.update(other),
        lambda table: table.update(pairs),
        lambda table: table.update(a=1),
    ):
        at_each_instruction(
            lambda: {"a": 0, "b": 0}, update, grow_dict, lambda table, _: same(table["a"], 1), 7
        )


@emulator
def test_a_key_that_two_cores_add_at_any_instruction_goes_in_once():
    def with_room():
        table = {0: 0, 1: 1, 2: 2, 3: 3}
        del table[1], table[2]
        return table

    def add(table):
        table[5] = 5

    at_each_instruction(with_room, add, add, lambda table, _: same(sorted(table), [0, 3, 5]), 5)


@emulator
def test_two_cores_that_set_one_default_get_the_same():
    theirs = [None]

    def meddle(table):
        theirs[0] = table.setdefault("a", "theirs")
        grow_dict(table)

    def check(table, mine):
        same((mine, theirs[0]), (table["a"],) * 2)

    at_each_instruction(
        lambda: {"b": 0}, lambda table: table.setdefault("a", "mine"), meddle, check, 5
    )


@emulator
@slow
def test_a_stream_stays_registered_while_its_poll_grows():
    import io
    import select

    class Ready(io.IOBase):
        def ioctl(self, request, argument):
            return select.POLLIN

    streams = [Ready() for _ in range(5)]

    def with_room():
        poll = select.poll()
        poll.register(streams[0])
        return poll

    def meddle(poll):
        for stream in streams[2:]:
            poll.register(stream)

    def check(poll, _):
        poll.modify(streams[1], select.POLLIN)  # raises if it is not there
        same(len(poll.poll(0)), 5)

    at_each_instruction(with_room, lambda poll: poll.register(streams[1]), meddle, check, 7)


@emulator
def test_a_read_survives_removal_at_any_instruction():
    def read(table):
        return table.get(0, "gone")

    def replace(table):
        table.pop(0)
        table[2] = "another key's"

    def check(table, result):
        assert result in ("mine", "gone"), result
        same(table, {1: 1, 2: "another key's"})

    at_each_instruction(lambda: {0: "mine", 1: 1}, read, replace, check, 5)


def test_a_removed_value_can_be_collected():
    table = {n: bytearray(4000) for n in range(8)}
    with Background(lambda: time.sleep_ms(1)):
        gc.collect()
        before = gc.mem_free()
        for n in range(8):
            del table[n]
        gc.collect()
        assert gc.mem_free() - before > 20000
