"""What only the host can see of tasks, Worker and Outbox: output, Ctrl-C and soft resets."""

import signal
import subprocess

import pytest

from picostm.board.script import Script

# Runs after each reset.
STILL_WORKS = """
import time, stm
outbox, seen = stm.Outbox(), []
with stm.Worker() as worker:
    assert worker.map(abs, [-1, -2]) == [1, 2]
    worker.submit(outbox.post, seen.append, 1)
task = stm.spawn(time.sleep, 100)
assert seen == [1] and task.cancel()
try:
    task.join()
except stm.Cancelled:
    pass
"""
# Each leaves core 1 in the middle of something when the script ends.
UNFINISHED = {
    "cancel": """
def stubborn():
    mine = gate.get()
    while True:
        try:
            while True:
                mine.cancel()
                time.sleep_ms(1)
        except stm.Cancelled:
            pass
gate = stm.Queue(1)
gate.put(stm.spawn(stubborn))
""",
    "map": """
worker = stm.Worker()
def again():
    while True:
        worker.map(abs, range(3))
worker.submit(again)
""",
    "post": """
def again():
    while True:
        outbox.post(abs, 1)
stm.spawn(again)
""",
}


@pytest.mark.extra
@pytest.mark.parametrize("work", UNFINISHED)
def test_soft_resets_during(work, device, soak, seed, patience):
    for n in range(200 if soak else 3):
        pause = f"time.sleep_us({(seed + n) * 137 % 900})"
        device.check(Script(STILL_WORKS + UNFINISHED[work] + pause), patience)
    device.check(Script(STILL_WORKS), patience)


NUMBERED = """
import time, stm
outbox, posted, ran = stm.Outbox(4), stm.TVar(0), [0, 0]
def note(number):
    ran[0], ran[1] = number, ran[1] + (number != ran[0] + 1)
@stm.atomic
def post():
    outbox.post(note, posted.add(1))
def flood():
    while True:
        post()
def stop(task):
    task.cancel()
    while not task.done():
        pass
"""
INTERRUPTED = {
    "post": f"""{NUMBERED}
task = stm.spawn(flood)
try:
    print("ready")
    flood()
except KeyboardInterrupt:
    stop(task)
    post()
    assert ran == [posted.value, 0], ran
""",
    "map": """
import time, stm
started = stm.TVar(0)
def nap(_):
    if started.add(1) == 2:
        print("ready")
    time.sleep_ms(100000)
try:
    with stm.Worker() as worker:
        worker.map(nap, range(9))
except KeyboardInterrupt:
    assert started.value == 2
""",
}
SURVIVED = 'print(stm.spawn(str, "survived").join())'


@pytest.mark.parametrize("where", INTERRUPTED)
def test_ctrl_c_on_a_pico(where, device, patience):
    device.start(Script(INTERRUPTED[where] + SURVIVED))
    device.wait_for("ready", patience)
    device.interrupt()
    result = device.finish(patience)
    assert (result.output, result.error) == ("ready\nsurvived\n", "")


@pytest.mark.parametrize("where", INTERRUPTED)
def test_ctrl_c_on_unix(where, unix, soak, patience):
    command = [*unix.command, "-c", INTERRUPTED[where] + SURVIVED]
    for _ in range(300 if soak else 10):
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline() == "ready\n"
                process.send_signal(signal.SIGINT)
                assert process.communicate(timeout=patience)[0] == "survived\n"
            finally:
                process.kill()


def test_stopping_on_purpose_prints_nothing_and_is_no_failure(device, patience):
    source = """
import _thread, time, stm
def unjoined(task):
    while not task.done():
        pass
unjoined(stm.spawn(_thread.exit))
task = stm.spawn(time.sleep, 100)
time.sleep_ms(1)
task.cancel()
unjoined(task)
"""
    assert device.check(Script(source), patience) == ""


PRINTED = {
    "a job that nobody joins": ("with stm.Worker() as worker: worker.submit(divmod, 1, 0)", 1),
    "a posted call": ("stm.Outbox().post(divmod, 1, 0)", 1),
    "a task that is awaited": (
        """
async def main():
    try:
        await stm.spawn(fail_once_awaited)
    except ZeroDivisionError:
        pass
asyncio.run(main())
""",
        0,
    ),
    "a task whose await was given up": (
        """
async def main():
    task = stm.spawn(lambda: 1 // gate.get())
    try:
        await asyncio.wait_for_ms(task, 1)
    except asyncio.TimeoutError:
        await asyncio.sleep_ms(1)
        gate.put(0)
    while not task.done():
        pass
asyncio.run(main())
""",
        1,
    ),
}


@pytest.mark.parametrize("what", PRINTED)
def test_a_failure_is_printed_unless_someone_hears_of_it(what, unix, patience):
    setup = """
import asyncio, stm
gate = stm.Queue(1)
def fail_once_awaited():
    while not stm.stats()["waits"]:
        pass
    1 // 0
"""
    source, times = PRINTED[what]
    result = unix.run(Script(setup + source), patience)
    assert (result.output.count("ZeroDivisionError"), result.error) == (times, "")
