"""Imports from both cores at once."""

import sys

import stm
from provided import provide
from support import both_cores, racy, raises, same, wait_until

SLOW = "import time, log\nlog.runs.append(__name__)\ntime.sleep_ms(15)\nREADY = True\n"


def provide_with_log(files):
    provide(dict(files, **{"log.py": "runs = []"}))
    return __import__("log").runs


@racy
def test_a_second_importer_waits_and_the_module_runs_once():
    runs = provide_with_log({"pack/__init__.py": SLOW, "pack/part.py": SLOW, "pack/late.py": SLOW})

    def use():
        import pack.part
        from pack import late

        return pack.READY, pack.part.READY, late.READY

    same(both_cores(use, use), ((True,) * 3,) * 2)
    same(runs, ["pack", "pack.part", "pack.late"])


@racy
def test_frozen_modules_and_lazy_names():
    def use():
        import asyncio

        return asyncio.Event, asyncio.Lock, asyncio.gather, asyncio.run

    first, second = both_cores(use, use)
    same(first, second)


@racy
def test_a_circle_from_both_cores_ends():
    circle = (
        "import log\nlog.runs.append(1)\nwhile len(log.runs) < 2: pass\nimport {}\nREADY = True\n"
    )
    runs = provide_with_log({"hen.py": circle.format("egg"), "egg.py": circle.format("hen")})
    hen, egg = both_cores(lambda: __import__("hen"), lambda: __import__("egg"))
    same((hen.READY, egg.READY, hen.egg, egg.hen, len(runs)), (True, True, egg, hen, 2))


def test_a_circle_on_one_core_ends():
    provide({"hen.py": "import egg", "egg.py": "import hen"})
    hen = __import__("hen")
    assert hen.egg.hen is hen


@racy
def test_a_failed_import_fails_for_both_and_leaves_nothing():
    runs = provide_with_log({"broken.py": SLOW + "1 / 0"})

    def use():
        with raises(ZeroDivisionError):
            __import__("broken")

    both_cores(use, use)
    assert "broken" not in sys.modules
    same(len(runs), 2)


def test_a_program_that_lives_in_its_import_holds_nobody_up():
    app = """
import stm
SETTING = 7
def work():
    import app, driver
    return app.SETTING + driver.READY
result = stm.spawn(work).join(20000)
"""
    provide_with_log({"app.py": app, "driver.py": SLOW})
    same(__import__("app").result, 8)


def test_callbacks_run_and_may_import_while_an_importer_waits():
    import micropython

    gated = "import log\nlog.runs.append(1)\nwhile len(log.runs) < 2: pass\nREADY = True\n"
    runs = provide_with_log({"gated.py": gated, "other.py": "import log\nlog.runs.append(2)"})

    task = stm.spawn(__import__, "gated")
    wait_until(lambda: runs)
    micropython.schedule(__import__, "other")
    assert __import__("gated").READY
    task.join()
