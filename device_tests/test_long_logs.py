"""Transactions on many variables."""

import gc

import micropython
import stm
from support import ON_PICO, Attempts, Background, OtherCore, racy, raises, rounds, same

WORD = 4 if ON_PICO else 8


def bytes_of_log(work):
    @stm.atomic
    def body():
        work()
        gc.collect()
        return gc.mem_alloc()

    gc.collect()
    before = gc.mem_alloc()
    return body() - before


def test_a_variable_that_is_only_read_takes_at_most_two_words():
    array, table = stm.Array(1500), stm.Dict((n, n) for n in range(600))
    variables, records = [stm.TVar(0) for _ in range(600)], [stm.Record(x=0) for _ in range(600)]

    def scattered():
        for i in range(3000):
            array[i * 7 % 1500]

    for count, work in (
        (1500, scattered),
        (600, lambda: [sum(v.value for v in variables) for _ in range(2)]),
        (600, lambda: sum(record.x for record in records)),
        (600 + 300, lambda: sum(table[n] for n in range(600))),  # values and buckets
    ):
        used = bytes_of_log(work)
        assert used <= count * 2 * WORD, (count, used)


def test_memory_follows_the_variables_and_not_the_calls():
    cells = stm.Array(60)

    @stm.atomic
    def bump(i):
        cells[i] += 1

    @stm.atomic
    def sweep(fresh):
        for i in range(30):
            bump(i)
        cells[fresh] += 1

    assert bytes_of_log(lambda: [sweep(fresh) for fresh in range(30, 60)]) < 60 * 16 * WORD
    same(list(cells), [30] * 30 + [1] * 30)


def test_a_long_log_needs_no_large_block():
    cells, crumbs = stm.Array(300), [None] * 400
    count, size = 0, gc.mem_free()
    while size > 40 * WORD:
        try:
            crumbs[count] = b"x" * min(size, 40 * WORD if count < 240 else size)
            count += 1
        except MemoryError:
            size //= 2
    for i in range(0, 240, 2):
        crumbs[i] = None

    @stm.atomic
    def bump_all():
        for i in range(300):
            cells[i] += 1

    bump_all()
    crumbs.clear()
    same(sum(cells), 300)


def test_a_container_with_room_for_one_copy_can_be_read_whole():
    gc.collect()
    count = min(gc.mem_free() // (WORD * 3), 12000)
    ballast = bytearray(max(0, gc.mem_free() - count * WORD * 5 // 2))
    array = stm.Array(count, 1)
    for read in (sum, lambda it: len(stm.snapshot(it)[0]), stm.atomic(sum)):
        same(read(array), count)
    del ballast


def test_commits_ahead_of_a_long_transaction_do_not_restart_it():
    cells, attempts = stm.Array(120), Attempts()

    @stm.atomic
    def bump(i):
        cells[i] = 1

    @stm.atomic
    def body():
        attempts.first()
        total = 0
        for i in range(120):
            other.do(lambda i=i: bump(i))
            if i % 2:
                total += cells[i]
            else:
                cells[i] = 2
        return total

    with OtherCore() as other:
        same((body(), attempts.count, sum(cells)), (60, 1, 180))


@racy
def test_every_way_of_reading_outside_sees_one_state():
    array, items, table = stm.Array(24), stm.List([0] * 24), stm.Dict({0: 0, 1: 0, 2: 0})

    @stm.atomic
    def advance():
        n = (array[0] + 1) % 200
        for i in range(24):
            array[i] = n
        items.clear()
        items.extend([n] * (2 + n % 40))
        table.update({0: n, 1: n, 2: n})

    def unpack(first, *rest):
        return (first,) + rest

    ways = (list, tuple, reversed, sorted, bytes, bytearray, lambda it: unpack(*it))
    with Background(advance):
        for _ in range(rounds(2)):
            for way in ways:
                same(len(set(way(array))), 1)
                seen = list(way(items))
                same(seen, [seen[0]] * (2 + seen[0] % 40))
            same(len(set(table.values())), 1)


@racy
def test_a_snapshot_of_variables_sees_one_state():
    variables = [stm.TVar(0) for _ in range(8)]

    with Background(stm.atomic(lambda: [variable.add(1) for variable in variables])):
        for _ in range(rounds(100)):
            copies = stm.snapshot(*variables)
            same(copies[0], copies[-1])


def test_reversed_in_a_transaction_sees_its_writes():
    array = stm.Array([1, 2, 3])

    @stm.atomic
    def body():
        backwards = reversed(array)
        array[0] = 9
        return list(backwards)

    same(body(), [3, 2, 9])


def test_an_operation_that_runs_out_of_log_changes_nothing():
    filler, queue, items, table = stm.Array(15), stm.Queue(2), stm.List([1]), stm.Dict({1: 1})
    queue.put(1)

    @stm.atomic
    def body(action):
        for i in range(15):
            filler[i] = 1
        with raises(MemoryError):
            micropython.heap_lock()
            try:
                action()
            finally:
                micropython.heap_unlock()

    for action in (queue.get, queue.close, items.pop, lambda: queue.put(2), lambda: table.pop(1)):
        body(action)
        same(stm.snapshot(queue, items, table), ([1], [1], {1: 1}))
    queue.put("still open")
