"""What a test may wire to the emulated board. Times are milliseconds from a script's start."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from picostm.emulator import Emulator, Message
from picostm.errors import PicostmError

_PINS = range(30)
_ADC_PINS = range(26, 30)
#: Code that tells the emulator that the script starts now.
MARK_THE_START = "import umachine\numachine.mem32[0x4007C030]=1"

_Handler = Callable[[str, bytes], bytes]


class Edge(NamedTuple):
    ms: float
    level: bool


class I2cDevice(Protocol):
    def write(self, data: bytes) -> None:
        """Takes all the bytes of one write."""

    def read(self) -> bytes:
        """Called as a read starts. The board takes as many as it wants, and 0xFF after those."""


class SpiDevice(Protocol):
    def next_byte(self, received: bytes) -> int:
        """The byte to send next, given those received since it was selected. It may go unread."""

    def finish(self, received: bytes) -> None:
        """Takes all that was received, when it is deselected."""


class Uart:
    """The far end of a serial line."""

    def __init__(self, part: Message, respond: Callable[[bytes], bytes | None] | None) -> None:
        #: All that the board has sent.
        self.received = b""
        self._part, self._respond = part, respond
        self._answered = 0

    def send(self, data: bytes, at_ms: float = 0) -> None:
        """Sends during the next script. Bytes that come before it opens its UART are lost."""
        self._part["sends"].append((_time(at_ms), list(data)))

    def _hear(self, _: str, byte: bytes) -> bytes:
        self.received += byte
        answer = self._respond(self.received[self._answered :]) if self._respond else None
        if answer is not None:
            self._answered = len(self.received)
        return answer or b""


class World:
    """Devices stay wired for a whole test. A timed change happens in the next script."""

    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator
        self._devices: list[tuple[Message, _Handler | None]] = []
        self._changes: list[Message] = []
        self._failure: BaseException | None = None

    def drive(self, pin: int, level: int | None, at_ms: float = 0) -> None:
        """Holds a pin high or low from outside. None lets go of it."""
        self._change("level", at_ms, pin=_pin(pin), level=None if level is None else bool(level))

    def set_voltage(self, pin: int, volts: float, at_ms: float = 0) -> None:
        """For the ADC, on pins 26 to 29."""
        self._change("volts", at_ms, pin=_pin(pin, _ADC_PINS), volts=_finite(volts))

    def set_temperature(self, celsius: float, at_ms: float = 0) -> None:
        """What the chip's own thermometer feels."""
        self._change("celsius", at_ms, celsius=_finite(celsius))

    def edges(self, pin: int) -> list[Edge]:
        """Each change of a pin's level since the last script started."""
        found = self._emulator.ask("edges", pin=_pin(pin))
        if found == "too many":
            raise PicostmError(f"pin {pin} changed too often to record; run a shorter script")
        return [Edge(*edge) for edge in found]

    def wire(self, source: int, follower: int) -> None:
        """Makes one pin follow another, as for a loopback."""
        self._devices.append(({"kind": "wire", "from": _pin(source), "to": _pin(follower)}, None))

    def uart(
        self,
        baudrate: int,
        *,
        tx: int | None = None,
        rx: int | None = None,
        bits: int = 8,
        parity: int | None = None,
        stop: int = 1,
        respond: Callable[[bytes], bytes | None] | None = None,
    ) -> Uart:
        """The arguments are those of the board's `UART`, so `tx` is the pin that it sends on.

        After each byte, `respond` gets all since its last answer. It returns None to wait for more.
        """
        if (
            baudrate <= 0
            or bits not in range(5, 9)
            or parity not in (None, 0, 1)
            or stop not in (1, 2)
        ):
            raise ValueError(
                "give a baud rate above 0, 5 to 8 bits, parity None, 0 or 1, and stop 1 or 2"
            )
        part: Message = {"kind": "uart", "baudrate": baudrate, "sends": [], **_pins(tx=tx, rx=rx)}
        part |= {"bits": bits, "parity": parity, "stop": stop}
        end = Uart(part, respond)
        self._devices.append((part, end._hear))
        return end

    def attach_i2c(self, device: I2cDevice, address: int, *, sda: int, scl: int) -> None:
        if address not in range(128):
            raise ValueError(f"the address is {address}; give its 7 bits, from 0 to 0x7F")

        def handle(method: str, data: bytes) -> bytes:
            if method == "read":
                return bytes(memoryview(device.read()))
            device.write(data)
            return b""

        self._devices.append(
            ({"kind": "i2c", "address": address, **_pins(sda=sda, scl=scl)}, handle)
        )

    def attach_spi(
        self, device: SpiDevice, *, sck: int, mosi: int, miso: int | None, cs: int, mode: int = 0
    ) -> None:
        """`mode` is twice the polarity plus the phase. Without `miso` it only listens."""
        if mode not in range(4):
            raise ValueError(f"the mode is {mode}; give one from 0 to 3")
        received = bytearray()

        def handle(method: str, data: bytes) -> bytes:
            received.extend(data)
            if method == "next_byte":
                return bytes([device.next_byte(bytes(received))])
            whole = bytes(received)
            received.clear()
            device.finish(whole)
            return b""

        pins = _pins(sck=sck, mosi=mosi, miso=miso, cs=cs)
        self._devices.append(({"kind": "spi", "mode": mode, **pins}, handle))

    def plug_in(self) -> None:
        """Wires everything up for one script."""
        devices = list(self._devices)
        self._emulator.on_call = lambda call: self._answer(devices[call["part"]][1], call)
        self._emulator.ask("wire", parts=[*(part for part, _ in devices), *self._changes])
        for part, _ in devices:
            part.get("sends", []).clear()
        # The next script finds each pin as this one's last change leaves it.
        in_order = sorted(self._changes, key=lambda change: change["at"])
        self._changes = list({it.get("pin"): it | {"at": 0} for it in in_order}.values())

    def raise_failure(self) -> None:
        """Raises what a test's own device has raised, if anything."""
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _answer(self, handler: _Handler | None, call: Message) -> bytes:
        try:
            assert handler
            return bytes(handler(call["method"], bytes(call["data"])))
        except BaseException as failure:
            self._failure = self._failure or failure
            return b""

    def _change(self, kind: str, at_ms: float, **details: Any) -> None:
        self._changes.append({"kind": kind, "at": _time(at_ms), **details})


def _pin(number: int, allowed: range = _PINS) -> int:
    if number not in allowed:
        raise ValueError(f"the pin is {number!r}; give a GP number, {allowed[0]} to {allowed[-1]}")
    return number


def _pins(**numbers: int | None) -> dict[str, int | None]:
    return {name: None if number is None else _pin(number) for name, number in numbers.items()}


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"give an ordinary number, not {value}")
    return value


def _time(ms: float) -> float:
    if _finite(ms) < 0:
        raise ValueError(f"at_ms is {ms}, but times count from the script's start")
    return ms
