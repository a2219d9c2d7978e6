"""A driver for the TMP102, an I2C thermometer."""

import struct

from machine import I2C

_TEMPERATURE = 0


class TMP102:
    def __init__(self, bus: I2C, address: int = 0x48) -> None:
        if address not in bus.scan():
            raise OSError(f"no TMP102 at {address:#x}; check the wiring")
        self._bus, self._address = bus, address

    def celsius(self) -> float:
        (raw,) = struct.unpack(">h", self._bus.readfrom_mem(self._address, _TEMPERATURE, 2))
        return float(raw >> 4) / 16
