"""The largest block that is left during a long mixed workload. It runs on stock firmware too."""

import gc

ROOM = 120_000
CHECKS, STEPS = 20, 1000
# A stale word on the stack keeps one object more, which moves all later ones: one run is luck.
SEEDS = (1, 2, 3, 4, 5, 6, 7, 8)


class Reading:
    def __init__(self, size: int) -> None:
        self.name = "sensor %d" % size
        self.values = [size] * (size & 15)


def make(kind: int, size: int) -> object:
    if kind < 4:
        return (size,) * (size & 7)
    if kind < 7:
        return "%d," % size * (size >> 3)
    if kind < 10:
        return Reading(size)
    if kind < 12:
        return [n / 2 for n in range(size >> 3)]
    if kind < 14:
        return dict.fromkeys(range(size >> 4), size)
    return bytearray(size * (20 if kind == 15 and size > 100 else 3))


def largest_block() -> int:
    gc.collect()
    gc.disable()
    low, high = 0, ROOM // 16
    while low < high:
        blocks = (low + high + 1) // 2
        try:
            [None] * (4 * blocks)
            low = blocks
        except MemoryError:
            high = blocks - 1
        gc.collect()
    gc.enable()
    return 16 * low


def mean_largest_block(seed: int) -> float:
    slots: list[object] = [None] * 256
    sizes = [0] * CHECKS
    gc.collect()
    # Each firmware then has the same room.
    ballast = bytearray(gc.mem_free() - ROOM)
    for check in range(CHECKS):
        for _ in range(STEPS):
            seed = (seed * 75 + 74) % 65537
            made = make(seed & 15, seed >> 4 & 127)
            seed = (seed * 75 + 74) % 65537
            # The higher a slot, the longer its objects live.
            slots[(seed & 255) * (seed >> 8 & 255) >> 8] = made
        sizes[check] = largest_block()
    del ballast
    return sum(sizes) / CHECKS


def main() -> None:
    means = [mean_largest_block(seed) for seed in SEEDS]
    print("= largest.mean", sum(means) / len(means))
    print("= largest.least", min(means))
    print("= largest.most", max(means))


main()
