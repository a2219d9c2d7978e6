import _thread
import time

import micropython
import stm
from support import both_cores, pico, racy, raises, rounds, same, wait_until


class Log:
    """Notes its calls, and whether two ever overlapped."""

    def __init__(self):
        self.lines, self.busy, self.overlaps = [], False, 0

    def write(self, line):
        self.overlaps += self.busy or stm.in_transaction()
        self.busy = True
        time.sleep_us(20)
        self.lines.append(line)
        self.busy = False

    def check(self, count):
        same((self.lines, self.overlaps), (list(range(1, count + 1)), 0))


def numbered_posts(outbox):
    log, number = Log(), stm.TVar(0)
    return log, number, stm.atomic(lambda *_: outbox.post(log.write, number.add(1)))


@racy
def test_calls_from_both_cores_run_one_at_a_time_in_commit_order():
    for maxsize in (1, 16):
        log, _, post = numbered_posts(stm.Outbox(maxsize))

        def work(post=post):
            for _ in range(rounds(15)):
                post()

        both_cores(work, work)
        log.check(2 * rounds(15))


def test_a_call_runs_once_and_only_if_its_transaction_commits():
    outbox, seen = stm.Outbox(), []

    @stm.atomic
    def post_some(fail):
        stm.or_else(lambda: (outbox.post(seen.append, "undone"), stm.retry()), int)
        outbox.post(seen.append, 1)
        outbox.post(seen.append, 2)
        same(seen, [])
        return 1 // (not fail)

    with raises(ZeroDivisionError):
        post_some(True)
    post_some(False)
    outbox.post(seen.append, 3)
    same(seen, [1, 2, 3])


def test_a_poster_goes_on_while_another_runs_and_waits_only_when_it_is_full():
    outbox, started, gate, threads = stm.Outbox(2), stm.Queue(1), stm.Queue(1), []

    def try_post():
        note = lambda: threads.append(_thread.get_ident())  # noqa: E731
        return stm.or_else(lambda: outbox.post(note) or "posted", lambda: "full")

    task = stm.spawn(outbox.post, lambda: (started.put(_thread.get_ident()), gate.get()))
    runner = started.get()
    same([try_post() for _ in range(3)], ["posted", "posted", "full"])
    same(threads, [])
    gate.put(None)
    task.join()
    same(threads, [runner, runner])


def test_an_exception_does_not_stop_the_rest():
    outbox, seen = stm.Outbox(), []

    @stm.atomic
    def post_all():
        outbox.post(divmod, 1, 0)
        outbox.post(_thread.exit)
        outbox.post(seen.append, "ran")

    post_all()
    same(seen, ["ran"])


def test_a_call_can_post():
    outbox, seen = stm.Outbox(1), []
    outbox.post(lambda: (outbox.post(seen.append, 2), seen.append(1)))
    same(seen, [1, 2])


def test_a_wait_that_could_never_end_is_an_error():
    outbox, seen = stm.Outbox(2), []

    def post_three():
        for n in range(3):
            outbox.post(seen.append, n)

    def in_a_call():
        with raises(stm.TransactionError, "maxsize"):
            post_three()
        seen.append("refused")

    with raises(stm.TransactionError, "maxsize"):
        stm.atomically(post_three)
    same(stm.or_else(post_three, lambda: "no room"), "no room")
    outbox.post(in_a_call)
    same(seen, ["refused", 0, 1])
    with raises(TypeError, "function"):
        outbox.post(None)


def test_from_a_soft_callback():
    outbox = stm.Outbox()
    log, number, post = numbered_posts(outbox)

    def interrupted():
        micropython.schedule(post, None)
        wait_until(lambda: number.value == 2)
        log.check(1)

    micropython.schedule(post, None)
    wait_until(lambda: log.lines)
    outbox.post(interrupted)
    log.check(2)


@pico
@racy
def test_a_timer_and_both_cores():
    from machine import Timer

    log, number, post = numbered_posts(stm.Outbox(4))

    def work():
        for _ in range(rounds(20)):
            post()

    timer = Timer(period=1, callback=lambda _: stm.or_else(post, int))
    both_cores(work, work)
    timer.deinit()
    time.sleep_ms(2)
    assert number.value > 2 * rounds(20)
    log.check(number.value)


@racy
def test_a_cancelled_poster_finishes_the_calls():
    log, number, post = numbered_posts(stm.Outbox(2))

    def work():
        for _ in range(10):
            post()
        time.sleep(100)

    for n in range(rounds(5)):
        task = stm.spawn(work)
        for _ in range(n % 3 + 1):
            post()
        task.cancel()
        with raises(stm.Cancelled):
            task.join()
        log.check(number.value)

    # Those land wherever they happen to. This one lands inside a call.
    outbox, steps = stm.Outbox(2), []

    def outlast_the_cancellation():
        steps.append("begun")
        wait_until(lambda: "cancelled" in steps)
        time.sleep_ms(1)
        steps.append("finished")

    task = stm.spawn(outbox.post, outlast_the_cancellation)
    wait_until(lambda: steps)
    outbox.post(steps.append, "the next")
    task.cancel()
    steps.append("cancelled")
    wait_until(task.done)
    same(steps, ["begun", "cancelled", "finished", "the next"])
    with raises(stm.Cancelled):
        task.join()


def test_ctrl_c_gets_through_while_calls_keep_coming():
    outbox, seen = stm.Outbox(2), []

    def again(n):
        seen.append(n)
        if n < 3:
            outbox.post(again, n + 2)
        if n == 0:
            raise KeyboardInterrupt

    with raises(KeyboardInterrupt):
        stm.atomically(lambda: (outbox.post(again, 0), outbox.post(again, 1)))
    same(seen, [0, 1, 2])
    outbox.post(int)  # into a full outbox that nobody is running
    same(seen, list(range(5)))


def test_a_stack_overflow_leaves_it_working():
    outbox, number, seen = stm.Outbox(), stm.TVar(0), []
    post = stm.atomic(lambda: outbox.post(seen.append, number.add(1)))

    def at_every_depth():
        try:
            at_every_depth()
        except RuntimeError:
            pass
        try:
            post()
        except RuntimeError:
            pass

    at_every_depth()
    post()
    same(seen, list(range(1, number.value + 1)))
