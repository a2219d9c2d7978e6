"""Errors reach the right code, whole, and say what to do."""

import errno

import micropython
import stm
from support import Attempts, OtherCore, both_cores, pico, racy, raises, rounds, same


def count_wrong_errors(action, kind, text, count):
    wrong = 0
    micropython.heap_lock()
    for _ in range(count):
        try:
            action()
        except BaseException as error:
            wrong += type(error) is not kind or (text is not None and error.args[0] != text)
    micropython.heap_unlock()
    return wrong


def message_of(action):
    with raises(Exception) as caught:
        action()
    return caught.error.args[0]


def assign(variable):
    variable.value = 1


@racy
def test_with_the_heap_locked_each_core_gets_its_own():
    cell, items, array, count = stm.TVar(), stm.List(), stm.Array(1), rounds(150)
    for action, kind, text in (
        (items.pop, IndexError, message_of(items.pop)),
        (lambda: array[5], IndexError, None),
    ):
        misuse = (lambda: assign(cell)), stm.TransactionError, message_of(lambda: assign(cell))
        wrong = both_cores(
            lambda: count_wrong_errors(action, kind, text, count),  # noqa: B023
            lambda: count_wrong_errors(*misuse, count),  # noqa: B023
        )
        same(wrong, (0, 0))


def check_a_handler_leaves_an_error_alone(run_handler):
    items = stm.List()
    micropython.heap_lock()
    try:
        items.pop()
    except IndexError as error:
        run_handler()
        kept = error
    finally:
        micropython.heap_unlock()
    same(repr(kept), "IndexError('pop from an empty List',)")


def fail_quietly(_=None):
    try:
        stm.retry()
    except stm.TransactionError:
        pass


def test_with_the_heap_locked_a_callback_gets_its_own():
    def run_callback():
        micropython.schedule(fail_quietly, None)
        for _ in range(3):
            pass

    check_a_handler_leaves_an_error_alone(run_callback)


@pico
def test_with_the_heap_locked_a_hard_handler_gets_its_own():
    from interrupts import Edge

    edge = Edge(fail_quietly)
    check_a_handler_leaves_an_error_alone(lambda: edge.fire())


def throw(kind):
    raise kind


def test_ctrl_c_in_an_after_commit_call_is_never_dropped():
    for first in (ValueError, SystemExit):
        calls = []

        @stm.atomic
        def body(first, calls):
            for kind in (first, KeyboardInterrupt, KeyError):
                stm.after_commit(throw, kind)
            stm.after_commit(calls.append, "last")

        with raises(KeyboardInterrupt):
            body(first, calls)
        same(calls, ["last"])


def test_a_restart_while_unwinding_does_not_swallow_a_cancellation():
    variable, inside, restarted = stm.TVar(0), [False], [False]

    @stm.atomic
    def body():
        if inside[0]:
            restarted[0] = True
            return
        try:
            variable.value  # noqa: B018
            inside[0] = True
            while True:
                pass
        finally:
            variable.value  # noqa: B018

    task = stm.spawn(body)
    while not inside[0]:
        pass
    variable.add(1)
    task.cancel()
    with raises(stm.Cancelled):
        task.join()
    assert not restarted[0]


def test_an_error_from_a_consistent_state_stands_though_that_has_changed_since():
    variable, attempts = stm.TVar(0), Attempts()

    @stm.atomic
    def body():
        seen = variable.value
        attempts.first()
        other.do(lambda: variable.add(1))
        raise KeyError(seen)

    with OtherCore() as other, raises(KeyError, "0"):
        body()
    same(attempts.count, 1)


def test_what_an_undone_body_made_keeps_its_contents():
    @stm.shared
    class Point:
        def __init__(self):
            self.x = 1
            self.x += 1

    class Table(stm.Dict):
        pass

    @stm.atomic
    def fail():
        many = {n: n for n in range(30)}
        things = stm.TVar(1), stm.Record(x=1), stm.Array([1]), stm.List([1]), Point()
        raise ValueError(stm.Dict(many), Table(many), *things)

    with raises(ValueError) as caught:
        fail()
    many = {n: n for n in range(30)}
    same(stm.snapshot(*caught.error.args), (many, many, 1, {"x": 1}, [1], [1], {"x": 2}))


def test_a_timeout_says_what_was_waited_for():
    empty, full = stm.Queue(1), stm.Queue(1)
    full.put(1)
    for wait, text in (
        (lambda: empty.get(0), "stayed empty"),
        (lambda: full.put(1, False), "stayed full"),
        (lambda: stm.wait_until(lambda: False, 1), "wait_until"),
        (lambda: stm.atomically(stm.retry, 1), "retry"),
    ):
        with raises(stm.Timeout, text) as caught:
            wait()
        same((caught.error.errno, caught.error.args), (errno.ETIMEDOUT, (errno.ETIMEDOUT,)))


def test_advice_names_only_methods_that_the_object_has():
    @stm.shared
    class Point:
        def __init__(self):
            self.value = 0

    def assign_item(container):
        container[0] = 1

    things = [(assign, it) for it in (stm.TVar(), stm.Record(value=0), Point())]
    things += [(assign_item, it) for it in (stm.Array(1), stm.List([0]), stm.Dict())]
    for action, thing in things:
        with raises(stm.TransactionError, "@stm.atomic") as caught:
            action(thing)
        for word in str(caught.error).replace(",", " ").split():
            assert not word.endswith("()") or hasattr(thing, word[:-2]), word
