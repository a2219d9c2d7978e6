"""The forms that people write next, against plain lists and dicts under acquire() and release()."""

import _thread
from collections import deque

import stm
from timing import Box, per_operation, report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

lock = _thread.allocate_lock()
STOCK = {"item" + str(n): n for n in range(20)}
STOCK["tea"] = 0


def compare(name: str, rounds: int, ours: "Any", theirs: "Any", *things: "Any") -> None:
    """`things` are our argument and then theirs."""

    def loop(function: "Any", thing: object) -> None:
        for _ in range(rounds):
            function(thing)

    report(name + ".stm", per_operation(rounds, lambda: loop(ours, things[0])))
    report(name + ".lock", per_operation(rounds, lambda: loop(theirs, things[1])))


def look_up(d: "Any") -> object:
    return d["tea"]


def look_up_locked(d: "Any") -> object:
    lock.acquire()
    value = d["tea"]
    lock.release()
    return value


@stm.atomic
def bump(d: "Any") -> None:
    d["tea"] += 1


def bump_locked(d: "Any") -> None:
    lock.acquire()
    d["tea"] += 1
    lock.release()


@stm.atomic
def come_and_go(d: "Any") -> None:
    d["new"] = 1
    del d["new"]


def come_and_go_locked(d: "Any") -> None:
    lock.acquire()
    d["new"] = 1
    del d["new"]
    lock.release()


def items(d: "Any") -> object:
    return d.items()


def items_locked(d: "Any") -> object:
    lock.acquire()
    pairs = list(d.items())
    lock.release()
    return pairs


def both(pair: "Any") -> object:
    a, b = pair
    return stm.snapshot(a, b)


def both_locked(pair: "Any") -> object:
    a, b = pair
    lock.acquire()
    values = a.value, b.value
    lock.release()
    return values


def total(cells: "Any") -> object:
    return sum(cells)


def total_locked(cells: "Any") -> object:
    lock.acquire()
    result = sum(cells)
    lock.release()
    return result


@stm.atomic
def bump_each(cells: "Any") -> None:
    for i in range(len(cells)):
        cells[i] += 1


def bump_each_locked(cells: "Any") -> None:
    lock.acquire()
    for i in range(len(cells)):
        cells[i] += 1
    lock.release()


def either(queues: "Any") -> object:
    urgent, routine = queues
    routine.put(1)
    return stm.or_else(urgent.get, routine.get)


def either_locked(queues: "Any") -> object:
    urgent, routine = queues
    lock.acquire()
    routine.append(1)
    lock.release()
    lock.acquire()
    item = urgent.popleft() if urgent else routine.popleft()
    lock.release()
    return item


@stm.atomic
def push_and_pop(stack: "Any") -> None:
    stack.append(1)
    stack.pop()


def push_and_pop_locked(stack: "Any") -> None:
    lock.acquire()
    stack.append(1)
    stack.pop()
    lock.release()


@stm.shared
class Counter:
    def __init__(self) -> None:
        self.name, self.count = "visits", 0

    @stm.atomic
    def bump(self) -> None:
        self.count += 1


class LockedCounter:
    def __init__(self) -> None:
        self.name, self.count = "visits", 0

    def bump(self) -> None:
        lock.acquire()
        self.count += 1
        lock.release()


def by_method(counter: "Any") -> None:
    for _ in range(300):
        counter.bump()


compare("lookup", 300, look_up, look_up_locked, stm.Dict(STOCK), dict(STOCK))
compare("bump", 300, bump, bump_locked, stm.Dict(STOCK), dict(STOCK))
compare("insert", 300, come_and_go, come_and_go_locked, stm.Dict(STOCK), dict(STOCK))
compare("items", 30, items, items_locked, stm.Dict(STOCK), dict(STOCK))
compare("snapshot", 300, both, both_locked, (stm.TVar(1), stm.TVar(2)), (Box(1), Box(2)))
compare("sum", 20, total, total_locked, stm.Array(256, 1), [1] * 256)
compare("cells_32", 30, bump_each, bump_each_locked, stm.Array(32), [0] * 32)
compare("cells_1000", 2, bump_each, bump_each_locked, stm.Array(1000), [0] * 1000)
queues: "Any" = (stm.Queue(4), stm.Queue(4)), (deque((), 4), deque((), 4))
compare("or_else", 300, either, either_locked, *queues)
compare("list", 300, push_and_pop, push_and_pop_locked, stm.List(range(5)), list(range(5)))
report("field.stm", per_operation(300, lambda: by_method(Counter())))
report("field.lock", per_operation(300, lambda: by_method(LockedCounter())))
