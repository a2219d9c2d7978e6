"""Dining philosophers on two cores. Each takes both forks or neither, so no order is needed."""

import asyncio

import stm

SEATS = 5
MEALS = 10

fork_is_free = stm.Array(SEATS, True)
meals = stm.Array(SEATS)


def take(fork: int) -> None:
    if not fork_is_free[fork]:
        stm.retry()  # also puts down any fork that this transaction has taken
    fork_is_free[fork] = False


@stm.atomic
def take_forks(seat: int) -> None:
    take(seat)
    take((seat + 1) % SEATS)


@stm.atomic
def finish_meal(seat: int) -> None:
    meals[seat] += 1
    fork_is_free[seat] = fork_is_free[(seat + 1) % SEATS] = True


def dine_on_core_1(seat: int) -> None:
    for _ in range(MEALS):
        take_forks(seat)
        finish_meal(seat)


async def dine_as_task(seat: int) -> None:
    for _ in range(MEALS):
        await stm.atomically_async(take_forks, seat)
        await asyncio.sleep_ms(1)
        finish_meal(seat)


async def main() -> None:
    first = stm.spawn(dine_on_core_1, 0)
    await asyncio.gather(*[dine_as_task(seat) for seat in range(1, SEATS)])
    await first


asyncio.run(main())
print("meals:", list(meals))
