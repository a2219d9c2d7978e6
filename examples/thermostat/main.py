"""Core 1 reads a thermometer. Core 0 switches a heater and keeps a log, until a button is pressed.

Wiring: a TMP102 on GP4 (SDA) and GP5 (SCL), the heater's relay on GP16, and a button from GP14
to ground. tests/ tries it with none of these.
"""

import json
import time

import stm
from machine import I2C, Pin
from tmp102 import TMP102

with open("config.json") as file:
    config = json.load(file)

sensor = TMP102(I2C(0, sda=Pin(4), scl=Pin(5)))
heater = Pin(16, Pin.OUT, value=0)
button = Pin(14, Pin.IN, Pin.PULL_UP)
readings: "stm.Queue[float | None]" = stm.Queue(8)


def measure() -> None:
    try:
        while button.value():
            readings.put(sensor.celsius())
            time.sleep_ms(config["period_ms"])
    finally:
        readings.put(None)


task = stm.spawn(measure)
with open("log.csv", "a") as log:
    while (celsius := readings.get()) is not None:
        heater.value(celsius < config["target"])
        print(celsius, heater.value(), sep=",", file=log)
heater.off()
task.join()
