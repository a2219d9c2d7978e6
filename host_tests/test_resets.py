"""Soft resets and Ctrl-C, which only the host can bring about."""

import signal
import subprocess
import time

import pytest
import targets
from targets import helper_modules

from picostm.board.script import Script
from picostm.symbols import Symbols

SPINLOCK_STATE = 0xD000005C
# Runs after each reset: the lock is free, nothing is live or has priority, and both cores work.
STILL_WORKS = f"""
import machine, stm
assert not machine.mem32[{SPINLOCK_STATE}] >> 31 & 1
assert stm.stats()["commits"] == 0 and stm.gc_pause() and not stm.in_transaction()
v = stm.TVar(0)
stm.spawn(v.add, 1).join()
assert stm.atomically(v.add, 1) == 2
"""
MOVE = """
import gc, time, stm
a, b = stm.TVar(0), stm.TVar(0)
@stm.atomic
def move():
    a.value += 1
    b.value -= 1
"""
# The soft callbacks make it lose until it has priority.
WITH_PRIORITY = """
import micropython, time, stm
v, runs = stm.TVar(0), [0]
@stm.atomic
def hog():
    seen = v.value
    runs[0] += 1
    if runs[0] < 4:
        micropython.schedule(v.add, 1)
        while v.value == seen:
            pass
    print("ready")
    while True:
        pass
"""
CORE_1_WORK = {
    "commits": "move()",
    "collects": "gc.collect()",
    "waits": "stm.Queue(1).get()",
    "waits with a timeout": "stm.atomically(stm.retry, 9000)",
    "allocates": "[move() for _ in range(3)]",
    "sleeps": "time.sleep_ms(1)",
}


def script(source):
    return Script(source, "test", helper_modules(source))


@pytest.mark.parametrize("work", CORE_1_WORK)
def test_soft_resets_while_core_1(work, device, soak, seed, patience):
    for n in range(200 if soak else 5):
        loop = f"def loop():\n    while True:\n        {CORE_1_WORK[work]}\nstm.spawn(loop)\n"
        rest = f"stm.gc_pause({n % 2})\ntime.sleep_us({(seed + n) * 137 % 900})"
        device.check(script(STILL_WORKS + MOVE + loop + rest), patience)
    device.check(script(STILL_WORKS), patience)


def test_the_spinlock_is_claimed_once(emulator, patience):
    symbols = Symbols(emulator.emulator.firmware.with_suffix(".elf"))
    # The SDK has several bitmaps by the name of "claimed"; its function holds the right address.
    claim = symbols.addresses["spin_lock_claim"] & ~1
    look = f"""
import machine, stm
words = [machine.mem32[({claim} & ~3) + 4 * n] for n in range(1, 10)]
print([machine.mem32[word] >> 24 & 0xFF for word in words if word >> 20 == 0x200][0])
"""
    first, *later = [int(emulator.check(script(look), patience)) for _ in range(3)]
    assert first & 0x80
    assert later == [first, first]


def reset_with_core_1_frozen(emulator, after, thaw, patience):
    """Stops core 1 some instructions into a commit, then resets. Says if it held the lock."""
    freeze = f"""
import probe
from machine import mem32
assert not mem32[probe.FROZEN]
mem32[probe.LATCH[0]], mem32[probe.LATCH[1]] = id(a) + 4, id(b) + 4
mem32[probe.THAW_ON_INTERRUPT] = {thaw}
def work():
    mem32[probe.FREEZE_AT_LOCK] = 2
    mem32[probe.FREEZE_AFTER] = {after}
    move()
    while True:
        pass
stm.spawn(work)
while not mem32[probe.FROZEN]:
    pass
print(mem32[probe.FROZEN])
import sys
del sys.modules["stm"]  # or the script runner would read a variable, and wait for the lock
"""
    frozen = int(emulator.check(script(STILL_WORKS + MOVE + freeze), patience))
    assert frozen in (1, 2)
    return frozen == 2


def test_a_soft_reset_at_every_instruction_of_a_commit(emulator, soak, seed, patience):
    last_values = "import machine, probe\nprint(*[machine.mem32[at] >> 1 for at in probe.LATCH])"
    stride = 1 if soak else 5
    after, in_commit = 1 + seed % stride, True
    while in_commit:
        in_commit = reset_with_core_1_frozen(emulator, after, 1, patience)
        a, b = map(int, emulator.check(script(STILL_WORKS + last_values), patience).split())
        assert (a, b % 2**31) == (1, 2**31 - 1), f"half-written, {after} instructions in"
        after += stride
    assert after > 50


def test_a_soft_reset_frees_the_lock_of_a_core_that_never_answers(emulator, patience):
    assert reset_with_core_1_frozen(emulator, 20, 0, patience)
    emulator.check(script(STILL_WORKS), patience)


def test_a_soft_reset_ends_priority(device, patience):
    hog_core_1 = """
import stm
v, runs = stm.TVar(0), [0]
@stm.atomic
def hog():
    seen = v.value  # before it counts, or core 0's write could come too early to conflict
    runs[0] += 1
    while v.value == seen:
        pass
stm.spawn(hog)
for attempt in (1, 2, 3, 4):
    while runs[0] < attempt:
        pass
    if attempt < 4:
        v.add(1)
"""
    device.check(script(hog_core_1), patience)
    # It can take priority only if the dead transaction no longer has it.
    device.check(script(STILL_WORKS + hog_core_1), patience)


INTERRUPTED = {
    "a body": """
@stm.atomic
def stuck():
    v.value = -1
    print("ready")
    while True:
        pass
""",
    "a body with priority": "stuck = hog",
    "a wait": """
@stm.atomic
def stuck():
    v.value -= 100
    print("ready")
    stm.retry()
""",
    "join": """
def stuck():
    gate = stm.Queue(1)
    task = stm.spawn(gate.get)
    try:
        print("ready")
        task.join()
    finally:
        gate.put(5)
        assert task.join() == 5
""",
}
AFTER_CTRL_C = """
try:
    stuck()
except KeyboardInterrupt:
    assert v.value >= 0 and not stm.in_transaction()
    stm.spawn(v.add, 1).join()
    print("survived")
"""


@pytest.mark.parametrize("where", INTERRUPTED)
def test_ctrl_c_on_a_pico(where, device, patience):
    device.start(script(WITH_PRIORITY + INTERRUPTED[where] + AFTER_CTRL_C))
    device.wait_for("ready", patience)
    device.interrupt()
    result = device.finish(patience)
    assert (result.output, result.error) == ("ready\nsurvived\n", "")


@pytest.mark.parametrize("where", INTERRUPTED)
def test_ctrl_c_on_unix(where, unix, patience):
    command = [*unix.command, "-c", WITH_PRIORITY + INTERRUPTED[where] + AFTER_CTRL_C]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=patience)[0] == "survived\n"
        finally:
            process.kill()


@pytest.mark.parametrize(
    "wait", ["queue.get(400)", "asyncio.run(stm.atomically_async(queue.get, 400))"]
)
def test_a_timeout_survives_the_wrap_of_ticks_ms(wait, seed, patience):
    across_the_wrap = f"""
import asyncio, time, stm
queue = stm.Queue(1)
time.sleep_ms(time.ticks_diff(0, time.ticks_ms()) - 200)
start = time.ticks_ms()
try:
    {wait}
except stm.Timeout:
    print(start > time.ticks_ms(), time.ticks_diff(time.ticks_ms(), start) // 100)
"""
    with targets.emulated(seed, uptime_ms=2**32 - 1000) as device:
        assert device.check(script(across_the_wrap), patience) == "True 4\n"


LOCKS_OF_CORE_1 = {
    "prints": "print('flat out ' * 5)",
    "masks": "state = machine.disable_irq(); sum(range(30)); machine.enable_irq(state)",
    "writes to a UART": "uart.write(b'flat out')",
    "imports": "sys.modules.pop('asyncio.lock', 0); __import__('asyncio.lock')",
    "grows a dict": "dict(zip(range(20), range(20)))",
    "sets up interrupts": "dma.irq(abs); machine.Pin(15).irq(abs)",
}
UNTIL_RESET = """
import _thread, machine, rp2, sys, time
uart, dma = machine.UART(0, 1000000, timeout=100), rp2.DMA()
assert uart.write(b"x" * 400) == 400
def loop():
    while True:
        {work}
_thread.start_new_thread(loop, ())
time.sleep_us({delay})
sys.stdout.write("started" * 20)
while True:
    time.sleep_ms(1)
"""


def press_stop(device, patience, then_wait_for=b""):
    """As device.reset(), but with no wait for a gap in the output, and no second try."""
    deadline, prompt = time.monotonic() + patience, b"raw REPL; CTRL-B to exit\r\n>"
    device._read_until(b"started", deadline)
    device._link.write(b"\x03\r\x01")
    device._read_until(prompt, deadline)
    if then_wait_for:
        device._read_until(then_wait_for, deadline)
    device._link.write(b"\x04")
    device._read_until(b"MPY: soft reboot\r\n" + prompt, deadline)


@pytest.mark.extra
@pytest.mark.parametrize("work", LOCKS_OF_CORE_1)
def test_the_stop_button_while_core_1(work, device, soak, seed, patience):
    for n in range(200 if soak else 8 if work == "prints" else 2):
        delay = (seed + n) * 137 % 900
        device.start(script(UNTIL_RESET.format(work=LOCKS_OF_CORE_1[work], delay=delay)))
        press_stop(device, patience)
    assert device.check(script(STILL_WORKS + "print('alive')"), patience) == "alive\n"


@pytest.mark.extra
def test_a_write_that_core_1_has_begun_stays_out_of_the_reboot_line(device, soak, seed, patience):
    for n in range(300 if soak else 8):
        delay = (seed + n) * 137 % 900
        device.start(script(UNTIL_RESET.format(work=LOCKS_OF_CORE_1["prints"], delay=delay)))
        press_stop(device, patience, then_wait_for=b"flat out " * 3)
    assert device.check(script(STILL_WORKS + "print('alive')"), patience) == "alive\n"


LOGGING = """
import stm, time
def log():
    while True:
        with open("stm-log", "a") as file:
            file.write("entry\\n" * 9)
unclosed = open("stm-unclosed", "a")
unclosed.write("x")
stm.spawn(log)
time.sleep_us({})
"""
READ_LOGS = """
import os
try:
    log = open("stm-log").read()
    print(log == "entry\\n" * 9 * (len(log) // 54), len(log) > 0, open("stm-unclosed").read())
finally:
    os.remove("stm-log")
    os.remove("stm-unclosed")
"""


@pytest.mark.extra
def test_a_soft_reset_while_core_1_writes_a_file(device, soak, seed, patience):
    count = 100 if soak else 4
    for n in range(count):
        device.check(script(LOGGING.format((seed + n) * 1370 % 9000)), patience)
    assert device.check(script(READ_LOGS), patience) == f"True True {'x' * count}\n"


# Its blocks are in a corner of the emulator's flash, where they outlast the reset.
SLOW_CARD = """
import rp2, stm, time, vfs
class Card:
    flash, delay_ms = rp2.Flash(start=0x100000, len=64 * 4096), 0
    def readblocks(self, first, buffer):
        self.flash.readblocks(first, memoryview(buffer)[:])
    def writeblocks(self, first, buffer):
        time.sleep_ms(self.delay_ms)
        self.flash.ioctl(6, first)
        self.flash.writeblocks(first, bytes(buffer), 0)
    def ioctl(self, request, _):
        return {4: 64, 5: 512}.get(request, 0)
"""


@pytest.mark.extra
def test_a_soft_reset_lets_a_slow_card_finish_and_saves_open_files(seed, patience):
    write = """
vfs.VfsFat.mkfs(Card())
vfs.mount(vfs.VfsFat(Card()), "/sd")
file = open("/sd/unclosed", "w")
file.write("saved")
Card.delay_ms = 100
stm.spawn(__import__("os").mkdir, "/sd/folder")
time.sleep_ms(20)
"""
    look = (
        'fat = vfs.VfsFat(Card())\nprint(fat.open("unclosed", "r").read(), fat.stat("folder")[0])'
    )
    with targets.emulated(seed) as emulator:
        emulator.check(script(SLOW_CARD + write), patience)
        assert emulator.check(script(SLOW_CARD + look), patience) == "saved 16384\n"


CARD_AND_CTRL_C = """
import os, stm, time
from card import mounted_card
device = mounted_card()
def dawdle():
    device.on_write = None
    print("ready")
    {}
device.on_write = dawdle
try:
    os.mkdir("/sd/folder")
    time.sleep(20)
except KeyboardInterrupt:
    print(stm.spawn(os.listdir, "/sd").join(), finished)
"""


def test_ctrl_c_waits_for_a_file_operation(device, patience):
    slow = "global finished; time.sleep_ms(700); finished = True"
    device.start(script("finished = False" + CARD_AND_CTRL_C.format(slow)))
    device.wait_for("ready", patience)
    device.interrupt()
    assert device.finish(patience).output == "ready\n['folder'] True\n"


def test_a_second_ctrl_c_ends_a_stuck_block_device(device, patience):
    stuck = "while True: time.sleep_ms(2500); print('stuck')"
    device.start(script("finished = False" + CARD_AND_CTRL_C.format(stuck)))
    device.wait_for("ready", patience)
    device.interrupt()
    device.wait_for("stuck", patience)
    device.interrupt()
    assert device.finish(patience).output.endswith(" False\n")
