"""A control loop on core 1. asyncio on core 0 changes its settings, and saves them as JSON."""

import asyncio
import json
import os
import time

import stm

FILE = "control.json"


@stm.shared
class Settings:
    """The heater comes on below `low` and goes off above `high`, in tenths of a degree."""

    def __init__(self, low: int = 180, high: int = 200) -> None:
        self.low = low
        self.high = high

    @stm.atomic
    def change(self, low: int, high: int) -> None:
        self.low, self.high = low, high
        if self.low >= self.high:
            raise ValueError("low must be below high")  # which undoes both

    @stm.atomic
    def wants_heat(self, temperature: int, heating: bool) -> bool:
        """A transaction, so it never sees the new `low` with the old `high`."""
        return temperature < (self.high if heating else self.low)


def load() -> Settings:
    try:
        with open(FILE) as file:
            return Settings(**json.load(file))
    except OSError:
        return Settings()


def save() -> None:
    with open(FILE + ".new", "w") as file:
        file.write(json.dumps(settings))  # one consistent state
    os.rename(FILE + ".new", FILE)  # a power cut leaves the old file or the new, never half


def control() -> None:
    heating = False
    while True:
        heating = settings.wants_heat(temperature.value, heating)
        temperature.add(2 if heating else -1)  # a pretend room: drive a pin and read a sensor here
        time.sleep_ms(1)


def settled() -> bool:
    return settings.low <= temperature.value <= settings.high


async def main() -> None:
    """Your buttons or web page go here."""
    print("starting with", settings.low, "to", settings.high)
    for low, high in ((230, 210), (210, 230)):
        try:
            settings.change(low, high)
        except ValueError as error:
            print("refused:", error)
            continue
        save()
        await stm.atomically_async(stm.wait_until, settled)
        print("now holding", settings.low, "to", settings.high)


settings = load()
temperature = stm.TVar(150)
loop = stm.spawn(control)
try:
    asyncio.run(main())
finally:
    loop.cancel()
