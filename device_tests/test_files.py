"""Files from both cores, from callbacks and from finalisers. Each test keeps to its own folder."""

import errno
import gc
import os
import time

import stm
from card import mounted_card
from support import Background, both_cores, pico, racy, raises, rounds, same, wait_until


class Scratch:
    def __enter__(self):
        os.mkdir("stm-scratch")
        return "stm-scratch"

    def __exit__(self, *_):
        for name in os.listdir("stm-scratch"):
            os.remove("stm-scratch/" + name)
        os.rmdir("stm-scratch")


def read(path):
    with open(path) as file:
        return file.read()


def lines(count):
    return "".join(f"{n:04}\n" for n in range(count))


def work_on_both_cores(folder, count):
    def work(name):
        path = f"{folder}/{name}"
        for n in range(count):
            with open(path, "a") as file:
                file.write(f"{n:04}\n")
            os.mkdir(path + ".d")
            os.rename(path, path + ".d/moved")
            same(os.stat(path + ".d/moved")[6], 5 * n + 5)
            assert name + ".d" in os.listdir(folder)
            os.rename(path + ".d/moved", path)
            os.rmdir(path + ".d")

    both_cores(lambda: work("first"), lambda: work("the second"))
    same(sorted(os.listdir(folder)), ["first", "the second"])
    same((read(folder + "/first"), read(folder + "/the second")), (lines(count),) * 2)


@pico
@racy
def test_both_cores_in_flash():
    with Scratch() as folder:
        work_on_both_cores(folder, rounds(2))


@pico
@racy
def test_both_cores_on_a_card():
    card = mounted_card()
    work_on_both_cores("/sd", rounds(3))
    same(card.overlaps, 0)


@pico
def test_both_cores_write_to_one_file():
    with Scratch() as folder:
        with open(folder + "/log", "w") as file:
            both_cores(
                lambda: [file.write("a" * 99 + "\n") for _ in range(30)],
                lambda: [file.write("b" * 99 + "\n") for _ in range(30)],
            )
        same(sorted(read(folder + "/log").split()), ["a" * 99] * 30 + ["b" * 99] * 30)


def leave_open(path):
    open(path, "w").write(path)  # noqa: SIM115


def collect_thoroughly():
    """What a call left on the stack would keep its file alive."""
    sorted(range(9), key=lambda n: [n] * 9)
    gc.collect()


@pico
@racy
def test_files_left_open_are_closed_while_the_other_core_writes():
    card = mounted_card()

    def append():
        with open("/sd/log", "a") as file:
            file.write("x")

    with Scratch() as folder:
        paths = [f"{where}/{n}" for n in range(4) for where in (folder, "/sd")]
        with Background(append) as other:
            for path in paths:
                leave_open(path)
                next(os.ilistdir(folder))
                gc.collect()
            leave_open("/sd/last")
        collect_thoroughly()
        same([read(path) for path in paths], paths)
    same((read("/sd/log"), card.overlaps), ("x" * other.calls, 0))


@pico
def test_a_collection_inside_the_block_device_closes_files_afterwards():
    card = mounted_card()
    for n in range(3):
        leave_open(f"/sd/{n}")
    card.on_write = collect_thoroughly
    with open("/sd/other", "w") as file:
        file.write("other")
    card.on_write = None
    same((read("/sd/0"), read("/sd/1"), read("/sd/other")), ("/sd/0", "/sd/1", "other"))
    same(card.overlaps, 0)


@pico
def test_files_left_open_give_their_memory_back():
    with Scratch() as folder:
        leave_open(folder + "/file")
        collect_thoroughly()
        ballast = bytearray(gc.mem_free() - 40000)
        for _ in range(80):
            open(folder + "/file").read()  # noqa: SIM115
        assert ballast


@pico
def test_a_file_left_open_may_be_closed_as_a_thread_starts():
    with Scratch() as folder:
        stm.spawn(abs, 0).join()
        for threshold in range(0, 400, 100):
            leave_open(f"{folder}/{threshold}")
            gc.threshold(gc.mem_alloc() // 1000 + 8000 + threshold)
            stm.spawn(abs, 0, stack_size=16000).join()
            stm.spawn(abs, 0).join()
            gc.threshold(-1)
        same(read(folder + "/0"), folder + "/0")


@pico
def test_a_callback_waits_for_the_operation_that_it_would_interrupt():
    import micropython

    card, calls = mounted_card(), []

    def log(_):
        with open("/sd/callback", "w") as file:
            file.write("called")
        calls.append(True)

    def schedule_once():
        card.on_write = None
        micropython.schedule(log, None)
        time.sleep_ms(2)

    card.on_write = schedule_once
    with open("/sd/main", "w") as file:
        file.write("main")
    wait_until(lambda: calls)
    same((read("/sd/main"), read("/sd/callback"), card.overlaps), ("main", "called", 0))


@pico
def test_a_hard_handler_is_refused_in_the_middle_of_an_operation():
    import micropython
    from interrupts import Edge

    micropython.alloc_emergency_exception_buf(100)
    card, errors = mounted_card(), [None]

    def write():
        try:
            log.write(b"x")
        except OSError as error:
            errors[0] = error.errno

    with open("/sd/log", "wb") as log:
        card.on_write = Edge(write).fire
        os.mkdir("/sd/folder")
        card.on_write = None
    same((errors[0], card.overlaps), (16, 0))  # EBUSY


@pico
def test_a_masked_core_waits_out_the_others_flash_writes():
    import machine

    with Scratch() as folder:

        def rewrite():
            with open(folder + "/busy", "w") as file:
                file.write("busy")

        with open(folder + "/log", "wb") as log, Background(rewrite):
            for _ in range(5):
                time.sleep_us(700)
                state = machine.disable_irq()
                log.write(b"x")
                machine.enable_irq(state)
        same(read(folder + "/log"), "xxxxx")


@pico
def test_a_block_device_that_fails_leaves_the_lock_free():
    card = mounted_card()

    def fail():
        raise OSError(errno.EIO)

    card.on_write = fail
    with raises(OSError, "EIO"):
        os.mkdir("/sd/folder")
    card.on_write = None
    stm.spawn(os.listdir, "/").join(5000)


@pico
@racy
def test_a_write_that_meets_a_close_is_kept_or_refused():
    def write_until_refused(file):
        written = 0
        try:
            while True:
                written += file.write(b"0123456789")
        except (OSError, ValueError):
            return written

    with Scratch() as folder:
        for turn in range(rounds(3)):
            with open(folder + "/log", "wb") as file:
                task = stm.spawn(write_until_refused, file)
                time.sleep_us(1000 + 70 * turn)
            same(task.join(), os.stat(folder + "/log")[6])
