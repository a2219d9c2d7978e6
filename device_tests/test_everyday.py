"""What scripts commonly do, on both cores at once. docs/both-cores.md calls these safe."""

import json
import random
import re
import struct
import time

from support import both_cores, emulator, pico, racy, raises, rounds, same


def on_both(work):
    return both_cores(lambda: work(0), lambda: work(1))


@racy
def test_text_and_numbers():
    pattern = re.compile(r"(\w+)=(\d+)")

    def work(side):
        for n in range(rounds(12)):
            reading = {"side": side, "values": [n, n / 4, str(n)], "big": 7**30 + n}
            same(json.loads(json.dumps(reading)), reading)
            same(pattern.match(f"core{side}={n}").group(2), str(n))
            same(re.sub("a+", str(side), "baad"), f"b{side}d")
            same(struct.unpack("<Hf", struct.pack("<Hf", side, n / 4)), (side, n / 4))
            same(divmod(100003 * (n + 1) + side, 100003), (n + 1, side))
            assert 0 <= random.randint(0, 9) <= 9 and 0 <= random.random() < 1

    on_both(work)


@racy
def test_new_names_are_interned_once_and_code_compiles():
    class Bag:
        pass

    def work(side):
        bag = Bag()
        for n in range(10):
            for part in range(4):
                setattr(bag, f"fresh_{n}_{part}", n)
            same(eval(f"[x + {side} for x in (bag.fresh_{n}_0,)]", {"bag": bag}), [n + side])
        return bag

    first, second = on_both(work)
    for name, value in first.__dict__.items():
        same(getattr(second, name), value)


@pico
@racy
def test_pins_pwm_and_timers_of_each_cores_own():
    from machine import PWM, Pin, Timer

    ticks = [0, 0]

    def work(side):
        pin, pwm = Pin(2 + side, Pin.OUT, value=0), PWM(Pin(6 + 2 * side), freq=2000)

        def tick(_):
            ticks[side] += 1

        for n in range(rounds(8)):
            Timer(mode=Timer.ONE_SHOT, period=1, callback=tick)
            pin.toggle()
            pwm.duty_u16(n * 100)
            same(pin.value(), ~n & 1)
            assert abs(pwm.duty_u16() - n * 100) < 3
            while ticks[side] <= n:
                time.sleep_us(100)

    on_both(work)
    same(ticks, [rounds(8)] * 2)


@emulator
def test_each_core_reads_its_own_adc_input():
    from machine import ADC

    inputs = ADC(26), ADC(ADC.CORE_TEMP)
    first, second = [adc.read_u16() for adc in inputs]
    assert first != second
    same(on_both(lambda side: {inputs[side].read_u16() for _ in range(150)}), ({first}, {second}))


@emulator
def test_a_bus_and_a_state_machine_for_each_core():
    import rp2
    from machine import I2C, SPI, UART

    @rp2.asm_pio()
    def echo():
        pull()  # noqa: F821
        mov(isr, osr)  # noqa: F821
        push()  # noqa: F821

    def work(side):
        uart, spi, machine = UART(side, 1000000), SPI(side), rp2.StateMachine(4 * side, echo)
        machine.active(1)
        for n in range(8):
            machine.put(n + side)
            same((uart.write(b"x" * 40), len(spi.read(4)), machine.get()), (40, 4, n + side))
        uart.flush()
        with raises(OSError):
            I2C(side).writeto(5, b"nobody")

    on_both(work)


@racy
def test_a_deque_with_one_core_at_each_end():
    from collections import deque

    count = rounds(200)
    queue, taken = deque((), count), []

    def work(side):
        for n in range(count):
            if side:
                queue.append(n)
            else:
                while not queue:
                    pass
                taken.append(queue.popleft())

    on_both(work)
    same(taken, list(range(count)))
