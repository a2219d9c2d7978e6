"""Each peripheral of both emulated chips, seen from its pins. Times are the datasheets'."""

import itertools

import pytest

HEADER = """
import machine, rp2, time, stm
from machine import ADC, I2C, PWM, SPI, UART, Pin, SoftI2C, SoftSPI, mem32
ON_RP2350 = machine.freq() == 150_000_000
def same(got, wanted):
    assert got == wanted, (got, wanted)
"""


@pytest.fixture
def world(each_pico):
    return each_pico.world


@pytest.fixture
def run(each_pico):
    return lambda source, **options: each_pico.run(HEADER + source, **options)


def gaps_us(edges):
    return [(b.ms - a.ms) * 1000 for a, b in itertools.pairwise(edges)]


class Registers:
    """An I2C chip whose first written byte chooses a register."""

    def __init__(self):
        self.memory, self.at = bytearray(range(256)), 0

    def write(self, data):
        self.at = data[0]
        self.memory[self.at : self.at + len(data) - 1] = data[1:]

    def read(self):
        return self.memory[self.at :]


class Inverter:
    """An SPI chip that answers each byte with the complement of the one before."""

    def __init__(self):
        self.transfers = []

    def next_byte(self, received):
        return received[-1] ^ 0xFF if received else 0xA5

    def finish(self, received):
        self.transfers.append(received)


def test_narrow_accesses_wrap_their_addresses(run):
    shifts = [(0x12345678, 8), (-(2**40) - 5, 33), (3**50, 17)]
    printed = run(f"for n, by in {shifts}: print(n << by, n >> by, n * n // 7)")
    assert printed == "".join(f"{n << by} {n >> by} {n * n // 7}\n" for n, by in shifts)


def test_uarts_talk_to_each_other_and_to_the_outside(run, world):
    world.wire(0, 5)
    modem = world.uart(
        57600, tx=4, rx=1, parity=1, respond=lambda line: line.lower() if b"\n" in line else None
    )
    run("""
first, second = UART(0, 57600, parity=1, timeout=50), UART(1, 57600, parity=1, timeout=50)
first.read(), second.read()
message = bytes(range(100))  # more than a FIFO holds
same(first.write(message), 100)
assert not first.txdone()
time.sleep_ms(25)
same(second.read(100), message)
second.write(b"AT+PING\\n")
same(first.readline(), b"at+ping\\n")
""")
    assert modem.received == b"AT+PING\n"
    assert min(gaps_us(world.edges(4))) == pytest.approx(1e6 / 57600, rel=0.01)


def test_a_uart_interrupts_when_the_line_goes_idle_and_garbles_a_wrong_rate(run, world):
    world.uart(115200, rx=9).send(b"short", at_ms=20)
    world.uart(9600, rx=13).send(b"hello", at_ms=20)
    run("""
heard = []
uart, wrong = UART(1, 115200, tx=8, rx=9), UART(0, 19200, tx=12, rx=13)
uart.irq(lambda uart: heard.append(uart.read()), UART.IRQ_RXIDLE)
time.sleep_ms(40)
same(heard, [b"short"])
assert wrong.read() not in (None, b"hello")
""")


def test_spi_in_each_mode_with_and_without_dma(run, world):
    chips = [Inverter() for _ in range(4)]
    for mode, chip in enumerate(chips):
        sck = 2 if mode < 2 else 10
        world.attach_spi(chip, sck=sck, mosi=sck + 1, miso=sck + 2, cs=20 + mode, mode=mode)
    run("""
for mode in range(4):
    sck = 2 if mode < 2 else 10
    pins = {"sck": Pin(sck), "mosi": Pin(sck + 1), "miso": Pin(sck + 2)}
    select = Pin(20 + mode, Pin.OUT, value=1)
    for size in (3, 40, 2):
        options = dict(pins, baudrate=4_000_000, polarity=mode >> 1, phase=mode & 1)
        spi = SoftSPI(**options) if size == 2 else SPI(mode >> 1, **options)
        data, answer = bytes(range(7, 7 + size)), bytearray(size)
        select(0)
        spi.write_readinto(data, answer)
        select(1)
        same(answer, bytes([0xA5] + [byte ^ 0xFF for byte in data[:-1]]))
""")
    for chip in chips:
        assert chip.transfers == [bytes(range(7, 7 + size)) for size in (3, 40, 2)]
    assert min(gaps_us(world.edges(2))) == pytest.approx(0.125)


def test_i2c_scans_reads_and_writes(run, world):
    near, far = Registers(), Registers()
    world.attach_i2c(near, 0x48, sda=4, scl=5)
    world.attach_i2c(Registers(), 0x20, sda=4, scl=5)
    world.attach_i2c(far, 0x68, sda=6, scl=7)
    run("""
def exercise(bus, address, marker):
    bus.writeto_mem(address, 9, marker * 20)
    same(bus.readfrom_mem(address, 8, 22), b"\\x08" + marker * 20 + b"\\x1d")
    try:
        bus.readfrom(0x11, 1)
    except OSError:
        return
    assert False
empty = I2C(0, sda=16, scl=17)
same(empty.scan(), [])
Pin(16, Pin.IN), Pin(17, Pin.IN)
bus = I2C(0, sda=4, scl=5)
same(bus.scan(), [0x20, 0x48])
exercise(bus, 0x48, b"a")
exercise(SoftI2C(sda=4, scl=5), 0x48, b"b")
exercise(I2C(1, sda=6, scl=7, freq=100_000), 0x68, b"c")
""")
    assert (near.memory[9:29], far.memory[9:29]) == (b"b" * 20, b"c" * 20)
    assert sorted(gaps_us(world.edges(7)))[50] == pytest.approx(5)


def test_pio_keeps_its_frequency_while_both_cores_sleep(run, world):
    run("""
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def square():
    set(pins, 1)[19]
    set(pins, 0)[19]
for number, hertz in ((0, 4_000), (7, 250_000), (2, 2_000_000)):
    pin = Pin(10 + (hertz > 4_000) + (hertz > 250_000))
    rp2.StateMachine(number, square, freq=hertz, set_base=pin).active(1)
time.sleep_ms(40)
for number in (0, 7, 2):  # or they would fill the record while the host gets round to asking
    rp2.StateMachine(number).active(0)
""")
    for pin, hertz in ((10, 4_000), (11, 250_000), (12, 2_000_000)):
        gaps = gaps_us(world.edges(pin))
        assert len(gaps) > 5
        assert gaps == pytest.approx([20e6 / hertz] * len(gaps), rel=1e-3)


def test_pio_shifts_waits_and_interrupts_and_takes_dma(run, world):
    listener = world.uart(125_000, tx=14)
    world.wire(14, 15)
    run("""
@rp2.asm_pio(sideset_init=rp2.PIO.OUT_HIGH, out_init=rp2.PIO.OUT_HIGH, out_shiftdir=1)
def send():
    pull()
    set(x, 7).side(0)[7]
    label("bit")
    out(pins, 1)[6]
    jmp(x_dec, "bit")
    nop().side(1)[6]
@rp2.asm_pio(autopush=True, push_thresh=8, in_shiftdir=1, fifo_join=rp2.PIO.JOIN_RX)
def receive():
    wait(0, pin, 0)
    set(x, 7)[10]
    label("bit")
    in_(pins, 1)
    jmp(x_dec, "bit")[6]
    irq(rel(0))
sender = rp2.StateMachine(0, send, freq=1_000_000, sideset_base=Pin(14), out_base=Pin(14))
receiver = rp2.StateMachine(5, receive, freq=1_000_000, in_base=Pin(15, Pin.IN))
flags = [0]
def count(_):
    flags[0] += 1
receiver.irq(count, hard=True)
receiver.active(1), sender.active(1)
dma = rp2.DMA()
paced = dma.pack_ctrl(size=0, inc_write=False, treq_sel=0)
dma.config(read=b"through", write=sender, count=7, ctrl=paced, trigger=True)
time.sleep_ms(2)
same((dma.active(), receiver.rx_fifo(), flags[0]), (False, 7, 7))
same(bytes(receiver.get(None, 24) for _ in range(7)), b"through")
for instruction in ("set(y, 5)", "mov(isr, invert(y))", "push()"):
    receiver.exec(instruction)
same(receiver.get(), 0xFFFFFFFA)
""")
    assert listener.received.endswith(b"through")


def test_the_adc_reads_pins_and_the_thermometer(run, world):
    for pin, volts in ((26, 0.5), (27, 3.0), (28, 5.0)):
        world.set_voltage(pin, volts)
    world.set_voltage(26, 2.0, at_ms=30)
    world.set_temperature(-10, at_ms=30)
    printed = run("""
def volts(channel):
    return ADC(channel).read_u16() * 3.3 / 65535
for _ in range(2):
    print(*map(volts, range(4)), 27 - (volts(4) - 0.706) / 0.001721)
    time.sleep_ms(40)
""")
    before, after = ([float(word) for word in line.split()] for line in printed.splitlines())
    assert before[:4] == pytest.approx([0.5, 3.0, 3.3, 1.6], abs=0.002)
    assert [before[4], after[4], after[0]] == pytest.approx([27, -10, 2.0], abs=0.3)


def test_the_adc_takes_turns_and_paces_dma(run, world):
    world.set_voltage(26, 0.825)
    world.set_voltage(28, 1.65)
    run("""
base = 0x400A0000 if ON_RP2350 else 0x4004C000
ADC(26), ADC(28)
samples, dma = bytearray(40), rp2.DMA()
paced = dma.pack_ctrl(size=0, inc_read=False, treq_sel=48 if ON_RP2350 else 36)
dma.config(read=base + 0xC, write=samples, count=40, ctrl=paced, trigger=True)
mem32[base + 0x8], mem32[base + 0x10] = 1 << 24 | 0b1011, 4799 << 8
start = time.ticks_us()
mem32[base] = 0b101 << 16 | 0b1001
while dma.active():
    pass
assert 3900 < time.ticks_diff(time.ticks_us(), start) < 4300
same(samples, bytes([64, 128] * 20))
""")


def test_pins_follow_pulls_the_outside_and_pwm(run, world):
    world.drive(3, 0, at_ms=20)
    world.drive(3, None, at_ms=30)
    run("""
seen = []
button = Pin(3, Pin.IN, Pin.PULL_UP)
button.irq(lambda pin: seen.append(pin()))
same((button(), Pin(4, Pin.IN, Pin.PULL_DOWN)(), rp2.bootsel_button()), (1, 0, 0))
PWM(Pin(22), freq=500, duty_u16=16384)
time.sleep_ms(40)
same(seen, [0, 1])
""")
    assert [edge.ms for edge in world.edges(3)[1:]] == pytest.approx([20, 30])
    assert sorted(gaps_us(world.edges(22)[-3:])) == pytest.approx([500, 1500], rel=0.01)


def test_each_core_has_its_own_pin_interrupts(run):
    run("""
bank, words = (0x40028230, 6) if ON_RP2350 else (0x400140F0, 4)
def table(number):
    return bank + 4 * words * number
rose = 8 << 4 * 2
mem32[table(4)] = rose
Pin(2, Pin.OUT, value=0).on()
same((mem32[table(3)], mem32[table(6)]), (0, rose))
mem32[table(0)] = rose
same(mem32[table(6)], 0)
""")


def test_the_clock_can_be_changed(run):
    run("""
def loop_us():
    start = time.ticks_us()
    for _ in range(3000):
        pass
    return time.ticks_diff(time.ticks_us(), start)
machine.freq(100_000_000)
quick = loop_us()
machine.freq(50_000_000)
assert 1.6 < loop_us() / quick < 2.4
""")


def test_a_fed_watchdog_waits_and_a_starved_one_resets(each_pico, run):
    source = """
dog = machine.WDT(timeout=50)
for _ in range(3):
    time.sleep_ms(40)
    dog.feed()
with open("fed", "w") as file:
    file.write("3")
time.sleep_ms(45)
print("alive")
time.sleep_ms(15)
print("too late")
"""
    assert run(source, resets=True) == "alive\n"
    assert (
        run("print(machine.reset_cause() == machine.WDT_RESET, open('fed').read())") == "True 3\n"
    )
    each_pico.forget()
    run("same(machine.reset_cause(), machine.PWRON_RESET)")


@pytest.mark.extra
@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("machine.reset()", "the script reset the board"),
        ("machine.deepsleep(5)", "the script reset the board"),
        ("machine.WDT(timeout=5)\nwhile True: pass", "the watchdog reset the board"),
        ("machine.lightsleep()", "does not model dormant mode"),
        ("assert mem32[0x401F0000] == 0", "does not model the registers at 0x401f0000"),
    ],
)
def test_an_ending_says_what_happened(source, message, run):
    with pytest.raises(pytest.fail.Exception, match=message) as failure:
        run(source)
    assert "hang" not in str(failure.value)
    assert run("print('again')") == "again\n"


def test_an_ordinary_failure_is_not_excused(run):
    with pytest.raises(pytest.fail.Exception, match="ZeroDivisionError") as failure:
        run(
            "open('file', 'w').close()\nPWM(Pin(0), freq=99, duty_u16=9)\nstm.spawn(abs, 1)\n1 // 0"
        )
    assert "not model" not in str(failure.value)


def test_floats_survive_a_handler_that_uses_them(run):
    run("""
import math
def total():
    return sum(math.sin(n) * 1.5 for n in range(150))
alone, runs = total(), [0]
def handler(_):
    runs[0] += 2.5 > 1.25
pin = Pin(15)
storm = PWM(pin, freq=20_000, duty_u16=32768)
pin.irq(handler, Pin.IRQ_RISING, hard=True)
same(total(), alone)
assert runs[0] > 20
""")


def test_a_masked_stretch_after_a_long_sleep_is_no_hang(run):
    source = """
time.sleep_ms(1100)
state = machine.disable_irq()
time.sleep_us(3000)
machine.enable_irq(state)
"""
    assert run(source) == ""


def test_a_seed_does_not_spoil_a_signal_for_neopixels(run, world):
    run("machine.bitstream(Pin(0, Pin.OUT), 0, (400, 850, 800, 450), bytes(24))")
    highs = gaps_us(world.edges(0))[::2]
    assert len(highs) == 192 and max(highs) < 0.6


def test_random_numbers_vary(run):
    assert int(run("import os\nprint(len(set(os.urandom(64))))")) > 40


def test_a_pwm_slice_counts_edges(run, world):
    world.wire(0, 3)
    source = """
control = (0x400A8000 if ON_RP2350 else 0x40050000) + 0x14
Pin(3, Pin.ALT, alt=Pin.ALT_PWM)
mem32[control], mem32[control + 4], mem32[control + 8] = 2 << 4, 1 << 4, 0
PWM(Pin(0), freq=10000, duty_u16=30000)
mem32[control] |= 1
time.sleep_us(20000)
print(mem32[control + 8])
"""
    assert 198 <= int(run(source)) <= 203


@pytest.mark.extra
def test_a_timeout_says_when_the_emulator_is_what_is_slow(run):
    source = """
@rp2.asm_pio()
def spin():
    in_(pins, 1)
for number in range(8):
    rp2.StateMachine(number, spin, in_base=Pin(0)).active(1)
time.sleep(1000)
"""
    with pytest.raises(pytest.fail.Exception, match="slower than a board"):
        run(source, timeout=3)
