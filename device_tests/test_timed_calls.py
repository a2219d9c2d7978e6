"""Native calls that keep time while the other core collects. Leave GP13 to GP15 free."""

import gc
import time

import stm
from support import both_cores, pico, racy, raises, same

PIN = 15
MARKING_US = 2500  # at least, with the ballast


def ballast():
    return [(n, n) for n in range(4000)]


def longest_level(call, delay_us=0):
    """Starts a collection when a call on core 1 pulls the pin low, and times the pin's levels."""
    from machine import Pin

    kept = ballast()
    pin = Pin(PIN)
    edge = [None, 0]

    def on_edge(_):
        now = time.ticks_us()
        if edge[0] is not None:
            edge[1] = max(edge[1], time.ticks_diff(now, edge[0]))
        edge[0] = now

    def collect():
        while edge[0] is None:
            time.sleep_us(20)
        time.sleep_us(delay_us)
        gc.collect()

    pin.irq(on_edge, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)
    both_cores(collect, call)
    pin.irq(None)
    assert kept and edge[1]
    return edge[1]


def pulled_up(number=PIN):
    from machine import Pin

    return Pin(number, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)


@pico
def test_control_python_code_is_paused():
    pin = pulled_up()

    def toggle():
        for n in range(10):
            pin.value(n & 1)
            time.sleep_us(300)

    assert longest_level(toggle) > MARKING_US


@pico
def test_soft_spi_keeps_its_clock():
    from machine import Pin, SoftSPI

    bus = SoftSPI(1000, sck=Pin(PIN), mosi=Pin(14), miso=Pin(14))
    assert longest_level(lambda: bus.write(b"ab")) < 700


@pico
def test_soft_i2c_keeps_its_clock():
    from machine import SoftI2C

    bus = SoftI2C(pulled_up(), pulled_up(14), freq=2000)

    def ask_nobody():
        with raises(OSError, "ENODEV"):
            bus.writeto(0x55, b"a")

    assert longest_level(ask_nobody) < 1000
    bus.start()
    assert longest_level(lambda: bus.write(b"a")) < 1000
    assert longest_level(lambda: bus.readinto(bytearray(1))) < 1000
    bus.stop()
    bus.init(pulled_up(), pulled_up(14), freq=500000)
    assert type(bus) is SoftI2C and "freq=500000" in repr(bus)
    same(bus.scan(), [])


@pico
def test_a_1_wire_reset_keeps_its_length():
    import _onewire

    pin = pulled_up()
    assert longest_level(lambda: _onewire.reset(pin)) < 700
    _onewire.writebit(pin, 1)
    _onewire.writebyte(pin, 0x33)
    same((_onewire.readbit(pin), _onewire.readbyte(pin), _onewire.crc8(b"\x01")), (1, 255, 0x5E))


@pico
def test_a_dht_start_signal_keeps_its_length():
    from machine import dht_readinto

    pin = pulled_up()

    def read_nobody():
        with raises(OSError, "ETIMEDOUT"):
            dht_readinto(pin, bytearray(5))

    assert longest_level(read_nobody, 16500) < 19500


@pico
@racy
def test_a_pulse_is_measured_through_a_collection():
    from machine import PWM, Pin, time_pulse_us

    kept, pin = ballast(), Pin(PIN)
    pwm = PWM(pin, freq=250, duty_u16=32768)

    def measure():
        while not pin.value():
            pass
        while pin.value():
            pass
        return time_pulse_us(pin, 1)

    def collect():
        while not pin.value():
            pass
        while pin.value():
            pass
        time.sleep_us(2500)
        gc.collect()

    widths = [both_cores(collect, measure)[1], both_cores(measure, collect)[0]]
    pwm.deinit()
    assert kept and all(1900 < width < 2100 for width in widths), widths


@pico
def test_the_collector_does_not_wait_for_a_long_call():
    from machine import Pin, bitstream, time_pulse_us

    pin = Pin(PIN, Pin.OUT, value=0)
    for call in (
        lambda: time_pulse_us(pin, 1, 25000),
        lambda: bitstream(pin, 0, (1500000,) * 4, b"a"),
    ):
        finished = []
        task = stm.spawn(lambda call=call, finished=finished: finished.append(call()))
        time.sleep_ms(3)
        gc.collect()
        start = time.ticks_ms()
        task.join()
        assert time.ticks_diff(time.ticks_ms(), start) > 5


@pico
def test_a_call_that_raises_leaves_its_core_open_to_a_pause():
    import _onewire
    from machine import dht_readinto

    pin = pulled_up()

    def fail_and_toggle():
        with raises(TypeError):
            _onewire.writebyte(pin, None)
        with raises(ValueError):
            dht_readinto(pin, bytearray(1))
        time.sleep_ms(1)
        for n in range(10):
            pin.value(n & 1)
            time.sleep_us(300)

    assert longest_level(fail_and_toggle) > MARKING_US
