"""Finds a Pico's serial port, and says what is wrong with one that will not open."""

import contextlib
import errno
import os
import struct
from collections.abc import Iterator

import serial
from serial.tools import list_ports

from picostm.errors import PicostmError

RASPBERRY_PI = 0x2E8A
MICROPYTHON = 0x0005
_WRITE_SECONDS = 20
_PACKET_BYTES = 64


class SerialLink:
    """An open serial port."""

    def __init__(self, port: str) -> None:
        self.port = port
        try:
            self._serial = serial.serial_for_url(
                port, baudrate=115200, exclusive=True, write_timeout=_WRITE_SECONDS
            )
        except (OSError, ValueError) as error:
            raise PicostmError(f"cannot open {port}: {_explain(error)}") from None

    def read(self, seconds: float) -> bytes:
        with self._talking():
            if self._serial.timeout != seconds:
                self._serial.timeout = seconds
            return bytes(self._serial.read(max(1, self._serial.in_waiting)))

    def write(self, data: bytes) -> None:
        with self._talking():
            self._serial.write(data)

    def close(self) -> None:
        self._serial.close()

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except serial.SerialTimeoutException:
            raise PicostmError(f"the board on {self.port} takes no more input") from None
        except OSError as error:
            raise PicostmError(
                f"lost {self.port}: the board was reset, by the script or its watchdog, or was "
                f"unplugged ({error})"
            ) from None


def pico_ports() -> list[str]:
    return sorted(
        port.device
        for port in list_ports.comports()
        if (port.vid, port.pid) == (RASPBERRY_PI, MICROPYTHON)
    )


def ports_of(firmware: bytes) -> list[str]:
    """The ports with a USB ID that this firmware has. Another maker's board has its own."""
    # A device descriptor has the ID just after the size of a packet.
    return sorted(
        port.device
        for port in list_ports.comports()
        if port.vid and struct.pack("<BHH", _PACKET_BYTES, port.vid, port.pid) in firmware
    )


def resolve(port: str) -> str:
    """Turns "auto" into the port of the one Pico that runs MicroPython."""
    if port != "auto":
        return port
    found = pico_ports()
    if not found:
        raise PicostmError(
            "no Pico with MicroPython is plugged in. Use a cable that carries data. For a new "
            "board, hold BOOTSEL while you plug it in, then run: picostm flash"
        )
    if len(found) > 1:
        raise PicostmError(f"there are several Picos; name one of these ports: {', '.join(found)}")
    return found[0]


def check_usable(port: str) -> None:
    SerialLink(port).close()


def _explain(error: Exception) -> str:
    number = getattr(error, "errno", None)
    # Windows says "access is denied" of a port that another program has open.
    if number in (errno.EBUSY, errno.EAGAIN) or (os.name == "nt" and "Permission" in str(error)):
        return "it is busy. Close Thonny, mpremote or whatever else is using it."
    if number in (errno.EACCES, errno.EPERM):
        return (
            "you are not permitted to use it. Run: sudo usermod -aG dialout $USER "
            "(uucp on Arch), then log in again."
        )
    if number == errno.ENOENT or "FileNotFound" in str(error):
        return 'there is no such port. Plug the board in, or give the port as "auto".'
    return f"{error}. Is it a serial port?"
