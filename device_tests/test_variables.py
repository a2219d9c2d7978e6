import gc

import stm
from support import OtherCore, pico, raises, same


def test_holds_any_object():
    same(stm.TVar().value, None)
    same(stm.TVar(value=3).value, 3)
    for thing in (0, False, "", 1.5, 1 << 80, [1], stm):
        variable = stm.TVar(1)
        variable.set(thing)
        assert variable.value is thing


def test_single_operations():
    v = stm.TVar(1)
    same(v.set(2), None)
    same(v.swap(3), 2)
    same(v.add(4), 7)
    same(v.update(lambda n: n * 2), 14)
    assert not v.compare_and_set(7, 0)
    assert v.compare_and_set(14.0, "equal is enough")
    same(v.value, "equal is enough")


def test_add_passes_the_small_int_limit():
    for bits in (30, 62):
        same(stm.TVar((1 << bits) - 1).add(1), 1 << bits)
        same(stm.TVar(-(1 << bits)).add(-1), -(1 << bits) - 1)


def test_add_leaves_the_old_list_alone():
    old = [1]
    same(stm.TVar(old).add([2]), [1, 2])
    same(old, [1])


def test_a_failed_method_changes_nothing():
    v, other = stm.TVar(1), stm.TVar(1)
    with raises(TypeError):
        v.add("text")
    with raises(ZeroDivisionError):
        v.update(lambda n: other.add(1) // 0)
    with raises(TypeError, "function"):
        v.update(5)
    same(stm.snapshot(v, other), (1, 1))


def test_assignment_outside_a_transaction_names_both_ways_out():
    v = stm.TVar(0)
    with raises(stm.TransactionError, "@stm.atomic") as caught:
        v.value += 1
    assert "add()" in str(caught.error)
    assert isinstance(caught.error, RuntimeError)
    same(v.value, 0)


def test_only_value_can_be_assigned():
    v = stm.TVar(0)

    def delete():
        del v.value

    for body in (delete, lambda: setattr(v, "conflicts", 1), lambda: v.valu):
        with raises(AttributeError):
            stm.atomically(body)


def test_methods_join_a_transaction():
    v = stm.TVar(0)

    @stm.atomic
    def fail():
        v.set(1)
        v.add(1)
        same(v.swap(5), 2)
        raise ValueError

    with raises(ValueError):
        fail()
    same(v.value, 0)


def test_made_inside_a_transaction_and_dropped():
    @stm.atomic
    def body():
        stm.TVar(1).value = 2
        stm.Array(3)[2] = 2
        gc.collect()
        return [bytearray(b"x" * n) for n in (8, 40) * 20]

    for text in body():
        same(bytes(text), b"x" * len(text))


def test_conflicts_finds_the_hot_variable():
    hot, calm = stm.TVar(0), stm.TVar(0)
    with OtherCore() as other:

        @stm.atomic
        def body():
            seen = calm.value + hot.value
            if seen < 2:
                other.do(lambda: hot.add(1))
            calm.value = seen

        body()
    same((hot.conflicts, calm.conflicts), (2, 0))


def test_repr():
    same(repr(stm.TVar("a")), "TVar('a')")


@pico
def test_takes_16_bytes():
    variables = [None] * 100
    gc.collect()
    before = gc.mem_alloc()
    for i in range(100):
        variables[i] = stm.TVar(i)
    same(gc.mem_alloc() - before, 1600)


def test_subclassing_is_refused():
    for base in (stm.TVar, stm.Record, stm.Array, stm.Queue):
        with raises(TypeError, "can't subclass"):

            class Mine(base):
                pass


def test_subclassing_by_type_is_refused_and_so_is_another_self():
    for base, method in ((stm.TVar, "set"), (stm.Queue, "try_put"), (stm.List, "append")):
        with raises(TypeError, "can't subclass"):
            type("Mine", (base,), {})
        with raises(TypeError):
            getattr(base, method)([], 1)
