"""Core 1 samples at a steady rate, and core 0 writes a file. Ctrl-C loses no sample."""

import time

import stm
from machine import ADC

FILE = "log.csv"
PERIOD_MS = 20
SAMPLES = 3000

samples: "stm.Queue[tuple[int, int, int]]" = stm.Queue(64)
written = 0


def sample() -> None:
    sensor = ADC(4)  # the chip's own thermometer: put your driver here
    start = time.ticks_ms()
    try:
        for number in range(SAMPLES):
            due = time.ticks_add(start, number * PERIOD_MS)
            time.sleep_ms(max(0, time.ticks_diff(due, time.ticks_ms())))
            # A write to flash stops both cores, so each sample says when it was really taken.
            samples.put((number, time.ticks_diff(time.ticks_ms(), start), sensor.read_u16()))
    finally:
        samples.close()  # even if the sensor fails, or the writer would wait for ever


def write_until_closed() -> None:
    global written
    for number, ms, reading in samples:
        file.write(f"{number},{ms},{reading}\n")
        written += 1
        if written % 10 == 0:
            file.flush()  # a power cut now loses little
            print(written, "samples")


with open(FILE, "w") as file:
    file.write("number,ms,reading\n")
    sampler = stm.spawn(sample)
    try:
        print("Logging. Ctrl-C stops.")
        write_until_closed()
    except KeyboardInterrupt:
        pass
    finally:
        sampler.cancel()
        try:
            sampler.join()
        except stm.Cancelled:
            samples.close()
        write_until_closed()  # what was still in the queue

print("Saved", written, "samples in", FILE)
