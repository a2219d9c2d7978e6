"""Core 1 samples a sensor. asyncio tasks on core 0 always see a whole reading, never a mix."""

import asyncio
import time

import stm

reading = stm.Record(number=0, x=0, y=0, z=0)


def read_sensor(number: int) -> "tuple[int, int, int]":
    """Put your driver here."""
    return number, -number, 3 * number


@stm.atomic
def publish(x: int, y: int, z: int) -> None:
    reading.x, reading.y, reading.z = x, y, z
    reading.number += 1


def sample() -> None:
    while True:
        publish(*read_sensor(reading.number + 1))  # I/O stays outside the transaction
        time.sleep_ms(5)


def newer_than(number: int) -> "tuple[int, int, int, int]":
    if reading.number <= number:
        stm.retry()
    return reading.number, reading.x, reading.y, reading.z


async def display() -> None:
    number = 0
    for _ in range(5):
        number, x, y, z = await stm.atomically_async(newer_than, number)
        print(f"reading {number}: x={x} y={y} z={z}")


async def alarm() -> None:
    await stm.atomically_async(stm.wait_until, lambda: reading.z > 30)
    print("alarm: z is", reading.z)


async def main() -> None:
    await asyncio.gather(display(), alarm())


sampler = stm.spawn(sample)
try:
    asyncio.run(main())
finally:
    sampler.cancel()
