"""List, and what Dict and Queue have beyond test_containers.py."""

import gc
import json

import micropython
import stm
from support import (
    ON_PICO,
    Attempts,
    Background,
    OtherCore,
    both_cores,
    pico,
    racy,
    raises,
    rounds,
    same,
    wait_for_sleepers,
)


def test_list():
    items = stm.List(n for n in range(3))
    items.append(3)
    items.extend(iter([4, 5]))
    items.insert(-1, "x")
    items.remove(0)
    same((items.pop(), items.pop(0), items.index("x"), items[-1]), (5, 1, 3, "x"))
    same((items.copy(), len(items), 3 in items, 9 in items), ([2, 3, 4, "x"], 4, True, False))
    same((repr(stm.List()), bool(stm.List())), ("List([])", False))
    for action, error in (
        (lambda: items[4], IndexError),
        (lambda: items[-5], IndexError),
        (lambda: items["0"], TypeError),
        (lambda: items.pop(4), IndexError),
        (stm.List().pop, IndexError),
        (lambda: items.remove(9), ValueError),
        (lambda: items.extend(5), TypeError),
    ):
        with raises(error):
            action()
    items.extend(items)
    same(len(items), 8)


def test_assignments_to_different_items_do_not_conflict():
    items, attempts = stm.List([0, 0]), Attempts()

    @stm.atomic
    def bump(index):
        items[index] += 1
        if index == 0 and attempts.first():
            other.do(lambda: bump(-1))

    with OtherCore() as other:
        bump(0)
    same((attempts.count, list(items)), (1, [1, 1]))


def test_a_list_gives_memory_back_as_it_shrinks():
    gc.collect()
    before, items = gc.mem_alloc(), stm.List()
    for n in range(1000):
        items.append(n)
    while items:
        items.pop()
    gc.collect()
    assert gc.mem_alloc() - before < 2000


def append_and_pop_on_both_cores(count):
    items = stm.List()

    def work(first):
        taken = []
        for n in range(first, 2 * count, 2):
            items.append(n)
            if n % 3 == 0:
                taken.append(items.pop(n % 2 - 1))
        return taken

    here, there = both_cores(lambda: work(0), lambda: work(1))
    seen = bytearray(2 * count)
    for part in (here, there, items):
        for n in part:
            seen[n] += 1
    same((min(seen), max(seen)), (1, 1))


@racy
def test_both_cores_append_and_pop():
    # Each pop(0) copies the list, and the heap has no room for four copies of a much longer one.
    longest = 10_000
    for _ in range(0, rounds(100), longest):
        append_and_pop_on_both_cores(min(rounds(100), longest))


def test_a_list_is_unpacked_into_a_call_beside_a_plain_one():
    ours, plain = stm.List(range(100, 130)), list(range(40))
    for _ in range(50):
        same((lambda *arguments: list(arguments))(*ours, *plain), list(ours) + plain)


def test_json():
    inner = stm.Record(tags=stm.List(["a", None]), at=(stm.TVar(1.5),))
    outer = stm.TVar(stm.Dict({"slots": stm.Array([True, {"deep": inner}])}))
    wanted = {"slots": [True, {"deep": {"tags": ["a", None], "at": [1.5]}}]}
    same(json.loads(json.dumps(outer)), wanted)
    same(json.dumps([stm.Array(2)], separators=(",", ":")), "[[0,0]]")
    outer.set(outer)
    with raises(RuntimeError, "recursion"):
        json.dumps(outer)


@racy
def test_json_is_of_one_state():
    left, right = stm.TVar(0), stm.Array(1)
    whole = stm.Record(parts=[left, {"in": right}])

    @stm.atomic
    def advance():
        left.value = right[0] = left.value + 1

    with Background(advance):
        for _ in range(rounds(10)):
            parts = json.loads(json.dumps(whole))["parts"]
            same([parts[0]], parts[1]["in"])


def test_they_can_be_keys():
    things = [stm.TVar(), stm.Record(), stm.Array(1), stm.Queue(1), stm.List(), stm.Dict()]
    for table in (dict, stm.Dict):
        numbers = table([(thing, n) for n, thing in enumerate(things)])
        same([numbers[thing] for thing in things], list(range(6)))


def test_a_dict_subclass():
    class Counts(stm.Dict):
        def __init__(self, name):
            super().__init__({"_hidden": 0})
            self.name = name

        def __getitem__(self, key):
            return super().__getitem__(key) if key in self else 0

        def keys(self):
            return [key for key in stm.Dict.keys(self) if key[0] != "_"]

        @stm.atomic
        def count(self, key):
            self[key] += 1

    class OldStyle(stm.Dict):
        def __init__(self):
            stm.Dict.__init__(self, mapping={1: 2})

    counts = Counts("tea")
    counts.count("a")
    same(
        (counts.name, counts["a"], counts["b"], list(counts), len(counts)), ("tea", 1, 0, ["a"], 2)
    )
    assert isinstance(counts, stm.Dict)
    with raises(stm.TransactionError):
        del counts["a"]
    old = OldStyle()
    same((stm.snapshot(old), old.copy(), json.dumps(old)), (({1: 2},), {1: 2}, '{"1": 2}'))


def test_a_dict_subclass_has_its_own_special_methods_and_a_mixins():
    class Mixin:
        def __eq__(self, other):
            return True

        def __or__(self, other):
            return "or"

    class Named(stm.Dict, Mixin):
        def __repr__(self):
            return "Named" + stm.Dict.__repr__(self)

    table = merged = Named()
    merged |= 1
    same((bool(table), str(table), table != 1, merged), (False, "NamedDict({})", False, "or"))
    table.update(a=1)
    same((bool(table), "a" in table, list(stm.Dict.__iter__(table))), (True, True, ["a"]))


def test_a_class_has_two_dict_subclasses_as_bases():
    class Counting(stm.Dict):
        def __getitem__(self, key):
            return super().__getitem__(key) if key in self else 0

    class Summing(stm.Dict):
        total = property(lambda self: sum(self.values()))

        @stm.atomic
        def add(self, key):
            self[key] += 1

    class Both(Counting, Summing):
        pass

    class Child(Both):
        pass

    for kind in (Both, Child, type("Again", (Child, Summing, stm.Dict), {})):
        table = kind({"a": 1})
        table.add("b")
        same((table["b"], table["c"], table.total, sorted(table)), (1, 0, 2, ["a", "b"]))
        assert isinstance(table, Counting) and isinstance(table, Summing)
    for bases in ((Both, list), (Counting, list, Summing), (list, type("Other", (list,), {}))):
        with raises(TypeError):
            type("Mixed", bases, {})


def test_a_dict_subclass_made_by_type():
    plain = type("Plain", (stm.Dict,), {})({1: 2})
    same((plain[1], len(plain), list(plain), repr(plain)), (2, 1, [1], "Dict({1: 2})"))
    hiding = type("Hiding", (type(plain),), {"keys": lambda self: []})({1: 2})
    same((list(hiding), bool(hiding), isinstance(hiding, stm.Dict)), ([], True, True))


def test_a_dict_made_in_a_body_hashes_its_keys_there():
    number = stm.TVar(1)

    class Key:
        def __hash__(self):
            return number.value

    key = Key()
    assert stm.atomically(lambda: number.set(2) or key in stm.Dict([(key, 0)]))


def test_many_moves_in_one_body_take_linear_memory():
    items = stm.List(range(60))

    @stm.atomic
    def rotate():
        for _ in range(62):
            items.append(items.pop(0))
        gc.collect()
        return gc.mem_alloc()

    gc.collect()
    before = gc.mem_alloc()
    assert rotate() - before < 60 * (120 if ON_PICO else 240)
    same(items.copy(), list(range(2, 60)) + [0, 1])


@racy
def test_two_threads_can_share_an_iterator():
    for _ in range(rounds(3)):
        shared = iter(stm.Array(40, 1))
        assert sum(both_cores(*[lambda it=shared: sum(it)] * 2)) >= 40


def test_a_dict_takes_keywords_and_attributes():
    table = stm.Dict(mapping={1: 2})
    table.label = "mine"
    same((table.get(key=3, default=4), table.pop(3, default=5), table.label), (4, 5, "mine"))


def test_a_present_key_is_read_replaced_and_removed_without_heap():
    class Clashing:
        def __hash__(self):
            return 1

    keys = [Clashing() for _ in range(30)]
    table = stm.Dict((key, 0) for key in keys)

    @stm.atomic
    def bump(key):
        table[key] += 1

    micropython.heap_lock()
    try:
        for key in keys:
            bump(key)
        total = 0
        for key in keys:
            total += table.pop(key)
    finally:
        micropython.heap_unlock()
    same((total, len(table)), (30, 0))


@pico
def test_a_dict_takes_at_most_35_bytes_a_key():
    gc.collect()
    before, table = gc.mem_alloc(), stm.Dict((n, n) for n in range(200))
    gc.collect()
    assert gc.mem_alloc() - before <= 35 * len(table)


def test_a_dict_fills_the_heap():
    gc.collect()
    room = 20000 if ON_PICO else 60000
    ballast, table, count = bytearray(gc.mem_free() * 7 // 8), stm.Dict(), 0
    ballast = [ballast]
    while gc.mem_free() > room:
        ballast.append(bytearray(2000))
    try:
        while True:
            table.setdefault(count, count)
            count += 1
    except MemoryError:
        ballast.clear()
    assert count > room // (28 if ON_PICO else 56), count
    same((len(table), sum(table.values())), (count, sum(range(count))))


def test_queue_overwrite():
    queue = stm.Queue(3, overwrite=True)
    for n in range(7):
        queue.put(n)
    assert queue.try_put(7) and queue.full()
    same((queue.maxsize, queue.peek(), stm.snapshot(queue)[0]), (3, 5, [5, 6, 7]))
    queue.clear()
    assert queue.empty() and not queue.full()


@racy
def test_overwriting_keeps_order_against_a_consumer():
    queue, count = stm.Queue(2, True), rounds(300)

    def produce():
        for n in range(count):
            queue.put(n)
        queue.close()

    def consume():
        last = -1
        for n in queue:
            assert n > last
            last = n
        return last

    same(both_cores(produce, consume)[1], count - 1)


def test_closing():
    queue = stm.Queue(2)
    queue.put(1)
    queue.close()
    queue.close()
    with raises(stm.Closed):
        queue.put(2)
    same((queue.try_put(2), queue.peek(), list(queue), queue.try_get(3)), (False, 1, [1], 3))
    for take in (queue.get, queue.peek):
        with raises(stm.Closed):
            take()
    with raises(TypeError, "snapshot"):
        assert 1 in queue


def test_closing_wakes_both_kinds_of_waiter():
    empty, full = stm.Queue(1), stm.Queue(1)
    full.put(1)

    def wait(action):
        with raises(stm.Closed):
            action()

    for queue, action in ((empty, lambda: empty.get(True)), (full, lambda: full.put(2, True))):
        stm.stats(True)
        task = stm.spawn(wait, action)
        wait_for_sleepers()
        queue.close()
        task.join()


def test_queue_with_asyncio():
    import asyncio

    queue = stm.Queue(1)

    async def produce():
        for n in range(4):
            await queue.put_async(n, timeout_ms=20000)
        queue.close()

    async def main():
        with raises(stm.Timeout):
            await queue.get_async(2)
        task, taken = asyncio.create_task(produce()), [await queue.get_async()]
        async for item in queue:
            taken.append(item)
        await task
        same(taken, [0, 1, 2, 3])

    asyncio.run(main())


def test_wait_until():
    level = stm.TVar(0)
    task = stm.spawn(stm.wait_until, lambda: level.value > 30 and level.value)
    wait_for_sleepers()
    level.set(20)
    level.set(40)
    same(task.join(), 40)
    with raises(TypeError, "lambda"):
        stm.wait_until(level.value > 50)


def test_after_commit_takes_keywords_and_refuses_what_would_not_run():
    async def coroutine():
        pass

    calls = {}
    stm.atomically(stm.after_commit, calls.update, {1: 2}, name=3)
    same(calls, {1: 2, "name": 3})
    with raises(TypeError, "async def"):
        stm.atomically(stm.after_commit, coroutine)


def test_shake_runs_every_outermost_body_twice():
    counter, runs, calls = stm.TVar(0), [], []

    @stm.atomic
    def body(fail):
        runs.append(stm.atomically(counter.add, 1))
        stm.after_commit(calls.append, fail)
        assert not fail

    same((stm.shake(), stm.shake(True), stm.shake()), (False, True, True))
    body(False)
    with raises(AssertionError):
        body(True)
    same((runs, calls, counter.value, stm.stats()["aborts"]), ([1, 1, 2, 2], [False], 1, 0))
    stm.shake(False)
    body(False)
    same(len(runs), 5)
