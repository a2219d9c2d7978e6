import gc

import micropython
import stm
from support import Attempts, Background, OtherCore, both_cores, racy, raises, rounds, same


def test_record():
    imu = stm.Record(x=1, y=2)
    stm.atomically(setattr, imu, "x", 5)
    same((imu.x, imu.y, repr(stm.Record(x=1))), (5, 2, "Record({'x': 1})"))
    with raises(stm.TransactionError):
        imu.x = 0
    with raises(AttributeError, "z"):
        stm.atomically(setattr, imu, "z", 0)
    with raises(AttributeError, "z"):
        print(imu.z)
    with raises(TypeError, "name the fields"):
        stm.Record(1)


def test_array():
    same(list(stm.Array(2)), [0, 0])
    same(list(stm.Array(1, fill=None)), [None])
    same((len(stm.Array(0)), bool(stm.Array(0))), (0, False))
    array = stm.Array(n * n for n in range(4))
    same((len(array), array[-1], 4 in array), (4, 9, True))
    with raises(stm.TransactionError):
        array[0] = 1
    for index, error in ((4, IndexError), (-5, IndexError), ("0", TypeError), (None, TypeError)):
        with raises(error):
            print(array[index])


def test_bad_sizes():
    for kind, size, error in (
        (stm.Array, -1, ValueError),
        (stm.Array, 1.5, TypeError),
        (stm.Array, (1 << 30) - 1, MemoryError),
        (stm.Queue, 0, ValueError),
        (stm.Queue, "3", TypeError),
        (stm.Queue, 0x15555556, MemoryError),
    ):
        with raises(error):
            kind(size)


def test_queue_holds_exactly_maxsize():
    for size in (1, 3):
        queue = stm.Queue(maxsize=size)
        for _ in range(3):
            same([queue.try_put(None) for _ in range(size + 1)], [True] * size + [False])
            same((len(queue), bool(queue)), (size, True))
            with raises(stm.Timeout):
                queue.put(1, timeout_ms=1)
            same([queue.try_get(default=7) for _ in range(size + 1)], [None] * size + [7])
            with raises(stm.Timeout):
                queue.get(0)
    with raises(ValueError):
        queue.put(1, -1)
    same(len(queue), 0)


def test_try_put_and_try_get_allocate_nothing():
    queue = stm.Queue(1)
    micropython.heap_lock()
    first, second = queue.try_put(1), queue.try_put(2)
    third, fourth = queue.try_get(), queue.try_get()
    micropython.heap_unlock()
    same((first, second, third, fourth), (True, False, 1, None))


def test_a_queue_lets_go_of_what_was_taken():
    queue = stm.Queue(8)
    gc.collect()
    before = gc.mem_alloc()
    for _ in range(8):
        stm.atomically(queue.put, bytearray(4000))
    while queue:
        queue.get()
    gc.collect()
    # The collector is conservative: a stale word on the stack may hold on to one or two.
    assert gc.mem_alloc() - before < 3 * 4000


@racy
def test_a_producer_and_a_consumer_do_not_restart_each_other():
    queue = stm.Queue(400)
    for n in range(200):
        queue.put(n)
    _, taken = both_cores(
        lambda: [stm.atomically(queue.put, n) for n in range(200, 350)],
        lambda: [stm.atomically(queue.get) for _ in range(150)],
    )
    same((taken, stm.stats()["aborts"]), (list(range(150)), 0))


@racy
def test_a_small_queue_keeps_order_between_cores():
    queue, count = stm.Queue(2), rounds(300)

    def consume():
        for n in range(count):
            same(queue.get(), n)

    both_cores(lambda: [queue.put(n) for n in range(count)], consume)


@racy
def test_two_producers_and_two_consumers():
    queue, count = stm.Queue(3), rounds(150)

    def work(first):
        return [queue.put(n) or queue.get() for n in range(first, 2 * count, 2)]

    here, there = both_cores(lambda: work(0), lambda: work(1))
    taken = bytearray(2 * count)
    for items in (here, there):
        for item in items:
            taken[item] += 1
    same((min(taken), max(taken)), (1, 1))


@racy
def test_all_kinds_change_together():
    record, array, table, queue = stm.Record(n=0), stm.Array(2), stm.Dict({"n": 0}), stm.Queue(1)
    queue.put(0)

    @stm.atomic
    def advance():
        record.n = array[0] = array[1] = table["n"] = queue.get() + 1
        queue.put(record.n)

    with Background(advance):
        for _ in range(rounds(15)):
            copies = stm.snapshot(record, array, table, queue)
            n = copies[0]["n"]
            same(copies, ({"n": n}, [n, n], {"n": n}, [n]))
            same(len(set(array)), 1)
            advance()


def test_dict():
    table = stm.Dict([("a", 1)])
    table.update({"b": 2}, c=3)
    table.update(iter([("d", None)]))
    same((table.setdefault("a", 9), table.setdefault("e"), table.get("z", 0)), (1, None, 0))
    same((table.pop("e"), table.pop("z", None), "d" in table, len(table)), (None, None, True, 4))
    same(sorted(table), ["a", "b", "c", "d"])
    same(list(zip(table.keys(), table.values())), table.items())
    for missing in (table.__getitem__, table.pop, table.__delitem__):
        with raises(KeyError):
            stm.atomically(missing, "z")
    with raises(stm.TransactionError):
        table["a"] = 0
    with raises(stm.TransactionError):
        del table["a"]
    with raises(TypeError):
        table.get([])
    table.clear()
    same(repr(table), "Dict({})")


def test_dict_is_unchanged_by_a_key_that_raises():
    class Key:
        def __init__(self, code):
            self.code = code

        def __hash__(self):
            return 1 // self.code

        def __eq__(self, other):
            raise ZeroDivisionError

    table = stm.Dict({1: "one"})

    @stm.atomic
    def caught_inside(action):
        with raises(ZeroDivisionError):
            action()

    for key in (Key(0), Key(1)):
        caught_inside(lambda key=key: table.__setitem__(key, 0))
        caught_inside(lambda key=key: table.update([(2, 2), (key, 0)]))
        caught_inside(lambda key=key: table.pop(key))
        same((table.items(), len(table)), ([(1, "one")], 1))


def test_dict_compares_a_constant_number_of_keys():
    from dict_chains import longest_chain

    for size in (50, 500):
        table = stm.Dict((key * 16, key) for key in range(size))
        longest = longest_chain(table)
        assert longest <= 3, longest
        same([table[key * 16] for key in range(0, size, 25)], list(range(0, size, 25)))


def test_dict_values_of_different_keys_do_not_conflict():
    # These two share a bucket.
    table, attempts = stm.Dict({0: 0, 5: 0}), Attempts()

    @stm.atomic
    def bump(key):
        table[key] += 1
        if key == 0 and attempts.first():
            other.do(lambda: bump(5))

    with OtherCore() as other:
        bump(0)
    same((attempts.count, stm.snapshot(table)), (1, ({0: 1, 5: 1},)))


@racy
def test_dict_grows_while_both_cores_use_it():
    table = stm.Dict()

    def insert(first):
        for key in range(first, 60, 2):
            table.setdefault(key, -key)
            same(table[first], -first)

    both_cores(lambda: insert(0), lambda: insert(1))
    same((len(table), sorted(table.items())), (60, [(key, -key) for key in range(60)]))
