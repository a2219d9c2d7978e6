import gc
import time

import micropython
import stm
from support import Attempts, Background, pico, racy, raises, rounds, same, wait_until


def run_as_soft_callback(function):
    outcome = []

    def callback(_):
        try:
            outcome.append(function())
        except Exception as error:
            outcome.append(error)

    micropython.schedule(callback, None)
    while not outcome:
        pass
    return outcome[0]


def check_handlers_are_separate(run_as_handler):
    counter, private, attempts = stm.TVar(0), stm.TVar("committed"), Attempts()
    seen = [None, None]

    @stm.atomic
    def add_ten():
        counter.value += 10

    def handler():
        seen[0], seen[1] = stm.in_transaction(), private.value
        add_ten()

    @stm.atomic
    def body():
        private.value = "pending"
        counter.value += 1
        if attempts.first():
            run_as_handler(handler)
            assert stm.in_transaction()

    body()
    same((seen, counter.value, attempts.count), ([False, "committed"], 11, 2))


def test_a_soft_callback_has_its_own_transaction():
    check_handlers_are_separate(run_as_soft_callback)


@pico
def test_a_hard_handler_has_its_own_transaction():
    from interrupts import Edge

    check_handlers_are_separate(lambda handler: Edge(handler).fire())


def test_a_callback_in_a_sleeping_body_has_its_own_transaction():
    def during_sleep(handler):
        micropython.schedule(lambda _: handler(), None)
        time.sleep_ms(2)

    check_handlers_are_separate(during_sleep)


def test_a_handler_outruns_a_transaction_with_priority():
    counter, runs = stm.TVar(0), [0]

    @stm.atomic
    def body():
        counter.value += 100
        runs[0] += 1
        if runs[0] <= 10:
            run_as_soft_callback(lambda: counter.add(1))

    body()
    same(counter.value, 110)


def test_a_soft_callback_cannot_sleep():
    queue = stm.Queue(1)
    for wait in (queue.get, lambda: queue.get(5)):
        error = run_as_soft_callback(wait)
        assert isinstance(error, stm.TransactionError) and "try_get" in str(error)
    assert isinstance(run_as_soft_callback(lambda: queue.get(0)), stm.Timeout)
    same(run_as_soft_callback(lambda: stm.or_else(queue.get, lambda: "empty")), "empty")


@pico
def test_a_hard_handler_gets_clear_errors():
    from interrupts import Edge

    queue, array, caught = stm.Queue(1), stm.Array(17), [None]

    @stm.atomic
    def too_long():
        for i in range(17):
            array[i] = 1

    def handler():
        try:
            action()
        except Exception as error:
            caught[0] = error

    edge = Edge(handler)
    for action, kind, text in (  # noqa: B007
        (queue.get, stm.TransactionError, "can't sleep in a handler"),
        (too_long, MemoryError, "over 16 variables"),
    ):
        edge.fire()
        assert type(caught[0]) is kind and text in str(caught[0]), caught
    same(sum(array), 0)


def storm_against(main_work):
    """Hard and soft handlers and core 1 all move units, whatever core 0 is doing."""
    from interrupts import Storm

    up, down = stm.TVar(0), stm.TVar(0)

    @stm.atomic
    def move():
        assert up.value == -down.value
        up.value += 1
        down.value -= 1

    with Background(move) as core_1, Storm(move, 3000, move) as storm:
        own = main_work(move)
    assert storm.runs > 5 and storm.soft_runs > 1
    same(up.value, own + core_1.calls + storm.runs + storm.soft_runs)


@pico
@racy
def test_handlers_during_bodies_and_commits():
    storm_against(lambda move: len([move() for _ in range(rounds(200))]))


@pico
@racy
def test_handlers_during_a_wait():
    def wait(_):
        with raises(stm.Timeout):
            stm.Queue(1).get(rounds(8))
        return 0

    storm_against(wait)


@pico
@racy
def test_handlers_during_collections():
    storm_against(lambda move: len([(gc.collect(), move()) for _ in range(rounds(5))]))


@pico
@racy
def test_works_with_interrupts_disabled_and_leaves_them_so():
    import machine

    counter = stm.TVar(0.0)

    @stm.atomic
    def add():
        counter.value += 1.0

    def add_and_collect():
        add()
        if counter.value % 40 == 0:
            gc.collect()

    with Background(add_and_collect) as core_1:
        for _ in range(rounds(100)):
            outer = machine.disable_irq()
            add()
            still_masked = machine.disable_irq()
            machine.enable_irq(still_masked)
            machine.enable_irq(outer)
            same((outer, still_masked), (0, 1))
    same(counter.value, rounds(100) + core_1.calls)
    with raises(stm.TransactionError, "interrupts off"):
        outer = machine.disable_irq()
        try:
            stm.Queue(1).get()
        finally:
            machine.enable_irq(outer)


def check_finalisers_are_separate(keep):
    import vfs

    seen = []

    class Disk:
        """A block device, because closing a forgotten file is a finaliser that calls Python."""

        data = bytearray(20 * 256)

        def readblocks(self, block, buffer, offset=0):
            start = block * 256 + offset
            for i in range(len(buffer)):
                buffer[i] = self.data[start + i]

        def writeblocks(self, block, buffer, offset=0):
            if seen and seen[0] is None:
                seen[0] = stm.in_transaction()
            start = block * 256 + offset
            for i in range(len(buffer)):
                self.data[start + i] = buffer[i]

        def ioctl(self, request, _):
            return 20 if request == 4 else 256 if request == 5 else 0

    vfs.VfsLfs2.mkfs(Disk())
    for name in "abcd":
        keep(vfs.VfsLfs2(Disk())).open(name, "w").write("x")
    seen.append(None)
    stm.atomically(gc.collect)
    wait_until(lambda: seen[0] is not None)
    same(seen, [False])


@pico
def test_a_finaliser_has_its_own_transaction():
    volumes = []
    check_finalisers_are_separate(lambda volume: volumes.append(volume) or volumes[0])


@pico
def test_a_finaliser_inside_the_sweep_has_its_own_transaction():
    # A file is closed there only if its volume has been forgotten too.
    check_finalisers_are_separate(lambda volume: volume)
