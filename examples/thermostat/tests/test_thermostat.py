"""Run these with `pytest`. They need no board."""

import struct


class FakeTMP102:
    """Gives each temperature once, and then stays at the last."""

    def __init__(self, *temperatures):
        self.temperatures = list(temperatures)

    def write(self, data):
        assert data == b"\0", "the driver should choose the temperature register"

    def read(self):
        celsius = self.temperatures.pop(0) if len(self.temperatures) > 1 else self.temperatures[0]
        return struct.pack(">h", round(celsius * 16) << 4)


def test_the_driver_reads_below_zero(pico):
    pico.world.attach_i2c(FakeTMP102(-7.25), 0x48, sda=4, scl=5)
    printed = pico.run("""
from machine import I2C
from tmp102 import TMP102
print(TMP102(I2C(0, sda=4, scl=5)).celsius())
""")
    assert printed == "-7.25\n"


def test_the_heater_runs_while_it_is_cold(pico):
    pico.world.attach_i2c(FakeTMP102(21, 19.5, 18, 20.5), 0x48, sda=4, scl=5)
    pico.world.drive(14, 0, at_ms=250)
    pico.run("main.py")

    on, off = pico.world.edges(16)
    assert (on.level, off.level) == (True, False)
    assert 35 < off.ms - on.ms < 50
    assert pico.written_files()["log.csv"].startswith(b"21.0,0\n19.5,1\n18.0,1\n20.5,0\n")


def test_a_lower_target_leaves_it_off(pico):
    pico.write_file("config.json", '{"target": 5, "period_ms": 20}')
    pico.world.attach_i2c(FakeTMP102(18), 0x48, sda=4, scl=5)
    pico.world.drive(14, 0, at_ms=150)
    pico.run("main.py")

    assert pico.world.edges(16) == []
    assert pico.written_files()["log.csv"].startswith(b"18.0,0\n")
