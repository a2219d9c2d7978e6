"""Draws the Mandelbrot set on one core, then on both with worker.map, and compares the times."""

import time

import stm

WIDTH, HEIGHT = 44, 17
SHADES = b" .,:;-=+*%#@"
ONE = 1 << 10  # ints in fixed point, because every float takes time to allocate


def shade(x: int, y: int) -> int:
    a = b = 0
    for character in SHADES:
        a, b = (a * a - b * b) // ONE + x, 2 * a * b // ONE + y
        if a * a + b * b > 4 * ONE * ONE:
            return character
    return SHADES[-1]


def draw_row(row: int) -> bytes:
    y = (2 * row - HEIGHT + 1) * ONE * 5 // (4 * HEIGHT)
    return bytes(shade(3 * ONE * column // WIDTH - 9 * ONE // 4, y) for column in range(WIDTH))


start = time.ticks_us()
alone = [draw_row(row) for row in range(HEIGHT)]
one_core_us = time.ticks_diff(time.ticks_us(), start)

with stm.Worker() as worker:
    start = time.ticks_us()
    together = worker.map(draw_row, range(HEIGHT))
    two_cores_us = time.ticks_diff(time.ticks_us(), start)

assert together == alone
for line in together:
    print(line.decode())
print(f"one core: {one_core_us // 1000} ms, two cores: {two_cores_us // 1000} ms")
print(f"speed-up: {one_core_us / two_cores_us:.2f}")
