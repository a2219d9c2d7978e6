import _thread

import stm
from support import (
    Attempts,
    Background,
    OtherCore,
    both_cores,
    chip,
    emulator,
    racy,
    rounds,
    same,
    unix,
    wait_until,
)


def count_on_both_cores(increment, counter):
    def loop():
        for _ in range(rounds(300)):
            increment(counter)

    both_cores(loop, loop)
    return 2 * rounds(300) - counter.value


def increment(counter):
    counter.value += 1


@racy
@chip
def test_no_update_is_lost():
    same(count_on_both_cores(stm.atomic(increment), stm.TVar(0)), 0)


@racy
def test_single_operations_lose_no_update():
    def by_turns(counter):
        if counter.add(1) & 1:
            counter.update(lambda n: n + 1)
            counter.add(-1)

    same(count_on_both_cores(by_turns, stm.TVar(0)), 0)


@emulator
@racy
def test_control_without_stm_updates_are_lost():
    class Box:
        value = 0

    assert count_on_both_cores(increment, Box()) > 0


@racy
def test_a_body_never_sees_a_broken_invariant():
    a, b, broken = stm.TVar(50), stm.TVar(50), []

    @stm.atomic
    def move(amount):
        first = a.value
        for _ in range(3):
            pass
        if first + b.value != 100:
            broken.append(first)
        a.value -= amount
        b.value += amount

    both_cores(*[lambda n=n: [move(n) for _ in range(rounds(200))] for n in (3, -2)])
    same((broken, a.value), ([], 50 - rounds(200)))


def test_a_doomed_body_stops_at_its_next_read():
    a, b, seen = stm.TVar(0), stm.TVar(0), []

    @stm.atomic
    def body():
        first = a.value
        if first == 0:
            other.do(lambda: stm.atomically(lambda: (a.set(1), b.set(1))))
        seen.append((first, b.value))

    with OtherCore() as other:
        body()
    same(seen, [(1, 1)])


def test_no_write_skew():
    on_call, attempts = stm.Array([True, True]), Attempts()

    @stm.atomic
    def leave(me):
        if on_call[1 - me]:
            if me == 0 and attempts.first():
                other.do(lambda: leave(1))
            on_call[me] = False

    with OtherCore() as other:
        leave(0)
    same(list(on_call), [True, False])


def test_one_that_starts_later_and_commits_first_is_noticed():
    counter, attempts = stm.TVar(0), Attempts()

    @stm.atomic
    def slow():
        counter.value += 1
        if attempts.first():
            other.do(lambda: stm.atomically(increment, counter))

    with OtherCore() as other:
        slow()
    same((counter.value, attempts.count), (2, 2))


@racy
def test_plain_reads_see_whole_commits():
    # Many variables lie between the two, so that a commit takes long enough to be caught at it.
    array = stm.Array(16)

    @stm.atomic
    def advance():
        for i in range(16):
            array[i] += 1

    with Background(advance):
        for _ in range(rounds(1500)):
            first = array[0]
            assert array[15] >= first
            # A commit may store its writes in either order.
            last = array[15]
            assert array[0] >= last


@racy
def test_different_variables_never_conflict():
    halves = [[stm.TVar(0) for _ in range(80)] for _ in range(2)]

    def work(mine):
        for turn in range(rounds(6)):
            stm.atomically(lambda: [v.add(1) for v in mine])
            for start in range(turn % 4, 80, 8):
                stm.atomically(lambda at=start: [v.add(0) for v in mine[at : at + 4]])

    both_cores(lambda: work(halves[0]), lambda: work(halves[1]))
    same(stm.stats()["aborts"], 0)
    same(set(stm.snapshot(*(halves[0] + halves[1]))), {rounds(6)})


def test_a_blind_write_does_not_restart():
    v, attempts = stm.TVar(0), Attempts()

    @stm.atomic
    def body():
        if attempts.first():
            other.do(lambda: v.set(1))
        v.value = 2

    with OtherCore() as other:
        body()
    same((v.value, attempts.count), (2, 1))


@racy
def test_first_ever_use_on_both_cores_with_plain_threads():
    counter, state = stm.TVar(0), [False, False]

    def start_together():
        state[0] = True
        stm.atomically(increment, counter)
        state[1] = True

    _thread.start_new_thread(start_together, ())
    while not state[0]:
        pass
    stm.atomically(increment, counter)
    wait_until(lambda: state[1])
    same(counter.value, 2)


@unix
def test_eight_threads():
    accounts = stm.Array(6, 100)

    @stm.atomic
    def move(source, target):
        accounts[source] -= 1
        same(sum(accounts), 599)
        accounts[target] += 1

    def work(step):
        for n in range(rounds(100)):
            move(n % 6, (n * step + 1) % 6)

    for task in [stm.spawn(work, step) for step in range(8)]:
        task.join()
    same(sum(accounts), 600)
    assert stm.stats()["max_attempts"] <= 8
