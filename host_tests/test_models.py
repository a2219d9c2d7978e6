"""Random programs must do the same to each container as to a plain list or dict."""

import copy

import hypothesis
import pytest
from hypothesis import strategies as st

from picostm.board.script import Script

# Both sides run this. A program is a list of commands, each a line of code or a nested program
# that is kept, undone by an exception, or abandoned by a retry.
INTERPRETER = """
def run(program):
    results = []
    for command in program:
        if isinstance(command, str):
            try:
                results.append(step(command))
            except LookupError as error:
                results.append(type(error).__name__)
        else:
            results.append(nest(*command))
    return results
"""
ON_DEVICE = """
import stm
def step(command):
    return stm.atomically(eval, command, {"c": c, "put": put, "drop": drop, "copy": stm.snapshot})
def put(key, value):
    if isinstance(c, stm.Record):
        setattr(c, key, value)
    else:
        c[key] = value
def drop(key):
    del c[key]
def nest(ending, program):
    results = []
    def body():
        results[:] = run(program)
        if ending == "raise":
            raise OSError
        if ending == "retry":
            stm.retry()
    try:
        stm.or_else(body, lambda: None)
    except OSError:
        pass
    return results
"""


class PlainQueue(list):
    def try_put(self, item):
        return len(self) < 3 and not self.append(item)

    def try_get(self, default=None):
        return self.pop(0) if self else default


class PlainRecord(dict):
    __getattr__ = dict.__getitem__


def on_the_model(model, program):
    def nest(ending, inner):
        before = copy.copy(model) if isinstance(model, list) else dict(model)
        results = scope["run"](inner)
        if ending != "keep":
            model.clear()
            (model.extend if isinstance(model, list) else model.update)(before)
        return results

    def plain(_):
        return (list(model) if isinstance(model, list) else dict(model),)

    names = {"c": model, "put": model.__setitem__, "drop": model.__delitem__, "copy": plain}
    scope = {"step": lambda command: eval(command, names), "nest": nest}
    exec(INTERPRETER, scope)
    return scope["run"](program)


def commands(keys, *templates):
    return st.builds(str.format, st.sampled_from(templates), keys.map(repr), st.integers(0, 9))


KINDS = {
    "Array": (
        "stm.Array(40)",
        lambda: [0] * 40,
        commands(
            st.integers(-42, 41),
            "c[{0}]",
            "put({0}, {1})",
            "sum(c)",
            "[put(i, {1}) for i in range({0}, 40, 2)]",
        ),
    ),
    "List": (
        "stm.List()",
        list,
        commands(
            st.integers(-22, 21),
            "c[{0}]",
            "put({0}, {1})",
            "drop({0})",
            "c.append({1})",
            "c.extend(range({0}))",
            "c.insert({0}, {1})",
            "c.pop()",
            "c.pop({0})",
            "c.index({1}) if {1} in c else None",
            "c.remove({1}) if {1} in c else None",
            "len(c), list(reversed(c))",
            "c.clear() if {1} == 0 else None",
        ),
    ),
    "Record": (
        "stm.Record(x=0, y=0, z=0)",
        lambda: PlainRecord(x=0, y=0, z=0),
        commands(st.sampled_from("xyz"), "getattr(c, {0})", "put({0}, {1})"),
    ),
    "Queue": (
        "stm.Queue(3)",
        PlainQueue,
        commands(st.none(), "c.try_put({1})", "c.try_put({0})", "c.try_get(-1)", "len(c)"),
    ),
    "Dict": (
        "stm.Dict()",
        dict,
        commands(
            st.integers(-20, 20) | st.sampled_from(["a", "b", (1, 2), None]),
            "c[{0}]",
            "put({0}, {1})",
            "drop({0})",
            "{0} in c",
            "c.get({0})",
            "c.pop({0})",
            "c.pop({0}, -1)",
            "c.setdefault({0}, {1})",
            "c.update([(n * {1}, n) for n in range(15)])",
            "len(c), sorted(c.values())",
            "c.clear() if {1} == 0 else None",
        ),
    ),
}


@pytest.mark.parametrize("target", ["unix", pytest.param("device", marks=pytest.mark.extra)])
@pytest.mark.parametrize(
    "kind",
    [pytest.param(kind, marks=() if kind == "Dict" else pytest.mark.extra) for kind in KINDS],
)
def test_container_matches_its_model(kind, target, request, seed, soak, patience):
    machine = request.getfixturevalue(target)
    constructor, model, command = KINDS[kind]
    endings = st.sampled_from(["keep", "raise", "retry"])
    programs = st.lists(command | st.just("copy(c)"), max_size=6)
    for _ in range(3 if target == "unix" else 1):
        programs = st.lists(command | st.tuples(endings, programs), min_size=2, max_size=8)
    examples = (100 if target == "unix" else 4) * (10 if soak else 1)

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(programs)
    def check(program):
        program = [*program, "copy(c)"]
        source = f"{INTERPRETER}{ON_DEVICE}c = {constructor}\nprint(run({program!r}))"
        result = machine.run(Script(source), patience)
        assert result.exit_code == 0, result.error
        assert eval(result.output) == on_the_model(model(), program)

    check()
