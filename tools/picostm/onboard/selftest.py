"""Runs on a board, for `picostm check`. Each function raises if what it tries is broken."""

import gc
import os
import time

import stm
from machine import PWM, Pin

ROUNDS = 200
left, right = stm.TVar(0), stm.TVar(0)


@stm.atomic
def move() -> None:
    left.value += 1
    right.value -= 1


def keep_moving() -> None:
    for _ in range(ROUNDS):
        move()


def expect(moves: int) -> None:
    assert (left.value, right.value) == (moves, -moves), (left.value, right.value, moves)


def both_cores() -> None:
    task = stm.spawn(keep_moving)
    keep_moving()
    task.join()
    expect(2 * ROUNDS)


def hard_handler(number: int) -> None:
    runs = [0]

    def handler(_: Pin) -> None:
        move()
        runs[0] += 1

    pin = Pin(number)
    wave = PWM(pin, freq=2000, duty_u16=32768)
    try:
        pin.irq(handler, Pin.IRQ_RISING, hard=True)
        task = stm.spawn(keep_moving)
        keep_moving()
        task.join()
    finally:
        pin.irq(None)
        wave.deinit()
        pin.init(Pin.IN)
    assert runs[0], "the handler never ran; is something wired to the pin?"
    expect(2 * ROUNDS + runs[0])


def collection() -> None:
    latest = stm.TVar([0, 0])

    def replace() -> None:
        for n in range(1, ROUNDS):
            assert latest.value == [n - 1, 1 - n]
            latest.set([n, -n])

    task = stm.spawn(replace)
    while not task.done():
        gc.collect()
        time.sleep_us(100)
    task.join()


def file(path: str) -> None:
    data = bytes(range(256)) * 20
    task = stm.spawn(keep_moving)
    try:
        with open(path, "wb") as writing:
            writing.write(data)
        with open(path, "rb") as reading:
            assert reading.read() == data
    finally:
        os.remove(path)
    task.join()
    expect(ROUNDS)


def leave_core_1_busy() -> None:
    """The next script's soft reset then finds it in the middle of its commits."""

    def for_ever() -> None:
        while True:
            move()

    stm.spawn(for_ever)
    while not left.value:
        pass
