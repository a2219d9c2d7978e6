"""The emulated cores against work that was not written for them."""

import json
import subprocess

import pytest
import upstream
from targets import CHECKED, EMULATED_BOARDS

from picostm.emulator.install import NODE, installed_emulator

#: The parts of MicroPython's suite that lean hardest on arithmetic and the FPU.
ARITHMETIC = (
    "basics/int_big_[dlrx]*.py",
    "float/float2int_fp30*.py",
    "float/math_fun.py",
    "float/string_format.py",
    "inlineasm/thumb/asm[cdfls]*.py",
    "micropython/native_try.py",
    "micropython/viper_ptr*_store.py",
)
#: These run apart, because they need the slow model of the flash cache.
PERIPHERALS = ("extmod/machine_uart_tx.py", "ports/rp2/rp2_uart.py")


@pytest.mark.parametrize("board", EMULATED_BOARDS)
def test_part_of_micropythons_own_suite(board, tmp_path):
    outcomes = {}
    for batch in (ARITHMETIC, PERIPHERALS):
        outcomes |= upstream.run(CHECKED.firmware(board), upstream.matching(*batch), tmp_path)
    assert upstream.failures(outcomes) == {}
    assert list(outcomes.values()).count("pass") >= 15


@pytest.mark.extra
@pytest.mark.parametrize(("chip", "least_wide"), [("RP2040", 5_000), ("RP2350", 30_000)])
def test_a_sprint_does_what_the_librarys_core_does(chip, least_wide):
    command = [NODE, installed_emulator() / "agreement.mjs", chip]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compared = json.loads(done.stdout)
    assert compared["narrow"] > 100_000 and compared["wide"] > least_wide


def add_with_carry(a, b, carry):
    def signed(word):
        return word - (word >> 31 << 32)

    total = (a + b + carry) % 2**32
    overflow = signed(a) + signed(b) + carry != signed(total)
    return total, total >> 31 << 3 | (total == 0) << 2 | (a + b + carry >> 32) << 1 | overflow


def test_carries_and_overflows_at_the_edges(each_pico):
    edges = (0, 1, 2**31 - 1, 2**31, 2**32 - 1, 0x9E3779B9)
    printed = each_pico.run(f"""
from array import array
@micropython.asm_thumb
def add(r0, r1, r2, r3):
    cmp(r2, 1)
    adc(r0, r1)
    data(2, 0xF3EF, 0x8100)  # mrs r1, apsr
    str(r0, [r3, 0])
    mov(r0, r1)
@micropython.asm_thumb
def subtract(r0, r1, r2, r3):
    cmp(r2, 1)
    sbc(r0, r1)
    data(2, 0xF3EF, 0x8100)
    str(r0, [r3, 0])
    mov(r0, r1)
out = array("I", [0])
for a in {edges}:
    for b in {edges}:
        for carry in (0, 1):
            for operation in (add, subtract):
                flags = operation(a, b, carry, out)
                print(out[0], flags >> 28 & 15)
""")
    wanted = [
        add_with_carry(a, second, carry)
        for a in edges
        for b in edges
        for carry in (0, 1)
        for second in (b, b ^ 0xFFFFFFFF)
    ]
    assert [tuple(map(int, line.split())) for line in printed.splitlines()] == wanted
