"""Seeded random programs, with other commits landing inside them, checked against a plain model.

Each attempt leaves a trace of what it did and saw. Some state that was committed while it ran must
explain the trace, even if the attempt was thrown away; and the latest must, if it commits.
"""

import random
from random import randrange

import micropython
import stm

N_CELLS = 48
N_KEYS = 24
QUEUE_SIZE = 3
MOST_LANDINGS = 4


class Failure(Exception):
    """Raised by a program on purpose."""


class Key:
    """Lets a commit land in the middle of a Dict's operation."""

    on_compare = None

    def __init__(self, number):
        self.number = number

    def __hash__(self):
        return self.number % 7

    def __eq__(self, other):
        if Key.on_compare:
            Key.on_compare()
        return self.number == other.number


@stm.shared
class Pair:
    def __init__(self):
        self.x = self.y = 0


class Shared:
    """Every kind of container, behind the same methods as Plain."""

    def __init__(self):
        self.array = stm.Array(N_CELLS // 2)
        self.fields = [(stm.TVar(0), "value") for _ in range(N_CELLS // 2 - 4)]
        self.fields += [(it, name) for it in (stm.Record(x=0, y=0), Pair()) for name in "xy"]
        self.table, self.items, self.queue = stm.Dict(), stm.List(), stm.Queue(QUEUE_SIZE)

    def read(self, cell, _):
        return self.array[cell // 2] if cell % 2 else getattr(*self.fields[cell // 2])

    def write(self, cell, value):
        if cell % 2:
            self.array[cell // 2] = value
        else:
            setattr(*self.fields[cell // 2], value)

    def copy_array(self, *_):
        return self.array.copy()

    def key(self, number):
        return Key(number % N_KEYS)

    def pairs(self, *_):
        return sorted((key.number, value) for key, value in self.table.items())

    def put(self, _, value):
        return self.queue.try_put(value)

    def take(self, *_):
        return self.queue.try_get()

    def queued(self, *_):
        return stm.snapshot(self.queue)[0]


class Plain:
    def __init__(self, cells=(0,) * N_CELLS, table=(), items=(), queue=()):
        self.cells, self.table = list(cells), dict(table)
        self.items, self.queue = list(items), list(queue)

    def clone(self):
        return Plain(self.cells, self.table, self.items, self.queue)

    def read(self, cell, _):
        return self.cells[cell]

    def write(self, cell, value):
        self.cells[cell] = value

    def copy_array(self, *_):
        return [self.cells[cell] for cell in range(1, N_CELLS, 2)]

    def key(self, number):
        return number % N_KEYS

    def pairs(self, *_):
        return sorted(self.table.items())

    def put(self, _, value):
        return len(self.queue) < QUEUE_SIZE and not self.queue.append(value)

    def take(self, *_):
        return self.queue.pop(0) if self.queue else None

    def queued(self, *_):
        return list(self.queue)


def method(name):
    return lambda world, n, value: getattr(world, name)(n, value)


def at_item(action):
    return lambda w, n, value: action(w.items, n % len(w.items), value) if w.items else None


def set_item(container, index, value):
    container[index] = value


READ, WRITE = method("read"), method("write")
ON_CONTAINERS = [method(name) for name in ("copy_array", "pairs", "put", "take", "queued")] + [
    lambda w, n, _: w.table.get(w.key(n)),
    lambda w, n, _: w.key(n) in w.table,
    lambda w, n, _: w.table.pop(w.key(n), None),
    lambda w, n, value: set_item(w.table, w.key(n), value),
    lambda w, n, value: w.table.setdefault(w.key(n), value),
    lambda w, n, value: w.table.update([(w.key(n + i), value) for i in range(n % 12)]),
    lambda w, n, _: len(w.table) if n % 4 else w.table.clear(),
    lambda w, _, value: w.items.append(value),
    lambda w, n, value: w.items.insert(n - 20, value),
    lambda w, n, value: w.items.extend([value] * (1 + n % 20)),
    lambda w, n, _: list(w.items) if n % 4 else w.items.clear(),
    lambda w, *_: w.items.copy(),
    lambda w, *_: w.items.pop() if w.items else None,
    at_item(set_item),
    at_item(lambda items, index, _: items[-1 - index]),
    at_item(lambda items, index, _: items.pop(index)),
    at_item(lambda items, index, _: items.remove(items[index])),
]


def contents(world):
    cells = [world.read(cell, None) for cell in range(N_CELLS)]
    return cells, world.pairs(), list(world.items), world.queued()


def random_operation(spread):
    """Keeps to a few cells, unless `spread` is wide, so that operations often meet."""
    kind = randrange(10)
    action = READ if kind < 4 else WRITE if kind < 7 else random.choice(ON_CONTAINERS)
    return "do", action, randrange(spread if kind < 7 else N_CELLS)


def random_block(depth, spread):
    block = []
    for _ in range(randrange(1, 5)):
        kind = randrange(20 if depth else 12)
        if kind < 8:
            block.append(random_operation(spread))
        elif kind == 8:
            block.append(("sweep", random.choice((READ, WRITE)), randrange(spread)))
        elif kind < 12:
            block.append((("retry",), ("raise",), ("after_commit",))[kind - 9])
        elif kind == 12:
            # A branch that gives up, and does more on its way out.
            tried, cleanup, other = [random_block(depth - 1, spread) for _ in range(3)]
            block.append(("or_else", [("finally", tried[:1] + [("retry",)], cleanup)], other[:1]))
        else:
            form = ("nested", "or_else", "except", "finally", "swallow", "or_else", "finally")
            blocks = [random_block(depth - 1, spread) for _ in range(2)]
            block.append((form[kind % 7], blocks[0], blocks[1]))
    return block


def explain(trace, state):
    """Returns the state and the after_commit calls that the trace leads to, if it can."""
    state, calls, saved = state.clone(), [], []
    for step in trace:
        if step == "enter":
            saved.append((state.clone(), list(calls)))
        elif step == "keep":
            saved.pop()
        elif step == "undo":
            state, calls = saved.pop()
        elif isinstance(step, int):
            calls.append(step)
        elif step[0](state, step[1], step[2]) != step[3]:
            return None
    return state, calls


class Run:
    def __init__(self):
        self.world, self.model, self.serial = Shared(), Plain(), 0
        self.nest = stm.atomic(self.run_scope)

    def fresh_value(self):
        self.serial += 1
        return self.serial

    def land(self, operations):
        """Commits from a soft callback, which interrupts whatever is running."""
        state, landed = self.versions[-1].clone(), []
        steps = [(action, n, self.fresh_value()) for _, action, n in operations]

        def callback(_):
            hook, Key.on_compare = Key.on_compare, None
            landed.append(stm.atomically(lambda: [do(self.world, n, v) for do, n, v in steps]))
            Key.on_compare = hook

        micropython.schedule(callback, None)
        while not landed:
            pass
        self.expect(landed[0] == [do(state, n, v) for do, n, v in steps], "a callback's reads")
        self.versions.append(state)

    def maybe_land(self):
        if self.landings < MOST_LANDINGS and not randrange(self.rarity):
            self.landings += 1
            self.land([random_operation(self.spread) for _ in range(randrange(1, 4))])

    def expect(self, condition, what):
        # Not an assert, which the program under test would catch.
        if not condition:
            self.faults.append(what)

    def do(self, action, n):
        self.maybe_land()
        value = self.fresh_value()
        result = action(self.world, n, value)
        self.expect(not self.is_stopped, "an access after a restart")
        self.trace.append((action, n, value, result))

    def retry(self):
        if not self.catchers:
            # It will really wait, so something that it has read must change.
            if self.waits or self.is_stopped:
                return
            self.do(READ, 0)
            if any(step[:2] == (WRITE, 0) for step in self.trace if isinstance(step, tuple)):
                return
            self.waits += 1
            try:
                stm.retry()
            finally:
                self.is_stopped = True
                self.land([("do", WRITE, 0)])
        stm.retry()

    def run_scope(self, block, catchers):
        self.trace.append("enter")
        self.catchers += catchers
        ending = "undo"
        try:
            self.run_block(block)
            ending = "undo" if self.is_stopped else "keep"
        finally:
            self.catchers -= catchers
            self.trace.append(ending)

    def or_else(self, left, right):
        def second():
            self.is_stopped = False
            self.run_scope(right, 0)

        stm.or_else(lambda: self.run_scope(left, 1), second)

    def run_step(self, form, first=None, second=None):
        if form == "do":
            self.do(first, second)
        elif form == "sweep":
            for cell in range(second, second + 20):
                self.do(first, cell % N_CELLS)
        elif form == "retry":
            self.retry()
        elif form == "raise":
            raise Failure
        elif form == "after_commit":
            self.trace.append(self.fresh_value())
            stm.after_commit(self.calls.append, self.serial)
        elif form == "nested":
            self.nest(first, 0)
        elif form == "or_else":
            self.or_else(first, second)
        elif form == "finally":
            try:
                self.run_block(first)
            finally:
                self.run_block(second)
        else:
            caught = Failure if form == "except" else (Failure, GeneratorExit)
            try:
                self.nest(first, 0)
            except caught:
                self.run_block(second)

    def run_block(self, block):
        for step in block:
            try:
                self.run_step(*step)
            except GeneratorExit:
                self.is_stopped = True
                raise
        self.maybe_land()

    def check_attempt(self):
        self.expect(any(explain(self.trace, it) for it in self.versions), "an inconsistent attempt")

    def attempt(self, program):
        self.check_attempt()
        self.trace, self.versions, self.is_stopped = [], self.versions[-1:], False
        self.attempts += 1
        self.run_block(program)

    def run_program(self):
        self.spread, self.rarity = random.choice((3, 3, N_CELLS)), random.choice((3, 8, 30))
        self.trace, self.versions, self.calls, self.faults = [], [self.model], [], []
        self.attempts = self.landings = self.waits = self.catchers = 0
        program = random_block(3, self.spread)
        Key.on_compare = self.maybe_land
        try:
            stm.atomically(self.attempt, program)
            outcome = explain(self.trace, self.versions[-1])
        except Failure:
            self.check_attempt()
            outcome = self.versions[-1], []
        Key.on_compare = None
        assert not self.faults, self.faults
        assert outcome, "it committed what the latest state does not explain"
        assert self.attempts <= 1 + self.landings + self.waits, "a restart with no cause"
        self.model = outcome[0]
        assert self.calls == outcome[1], "after_commit"
        assert contents(self.world) == contents(self.model), "the state afterwards"


def check(seed, count):
    random.seed(seed)
    run, restarts = Run(), 0
    for number in range(count):
        try:
            run.run_program()
        except BaseException:
            print("In program", number, "of seed", seed)
            raise
        restarts += run.attempts - 1
    print(restarts)
