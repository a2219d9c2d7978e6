"""Interrupts that core 1 sets up."""

import _thread
import time

import stm
from support import Background, pico, same, wait_until

CORE_0 = _thread.get_ident()


@pico
def test_a_pin_interrupt_fires_on_core_0_and_outlives_its_thread():
    from interrupts import Edge

    cores = [None]

    def note():
        cores[0] = _thread.get_ident()

    edge = stm.spawn(Edge, note).join()
    edge.fire()
    same(cores[0], CORE_0)
    stm.spawn(edge.pin.irq, None).join()
    edge.pin.on()
    time.sleep_ms(1)
    same(edge.runs, 1)


def transfer(dma):
    control = dma.pack_ctrl(irq_quiet=False)
    dma.config(read=bytearray(16), write=bytearray(16), count=4, ctrl=control, trigger=True)
    time.sleep_ms(1)


@pico
def test_a_dma_handler_runs_once_on_core_0_whoever_set_it_up():
    import rp2

    runs, first, second = [0, 0], rp2.DMA(), rp2.DMA()

    def count(_):
        runs[_thread.get_ident() != CORE_0] += 1

    stm.spawn(lambda: second.irq(count, hard=True)).join()
    transfer(second)
    same(runs, [1, 0])
    first.irq(count, hard=True)

    def set_up_and_transfer():
        second.irq(count, hard=True)
        for _ in range(10):
            transfer(second)

    stm.spawn(set_up_and_transfer).join()
    same(runs, [11, 0])


@pico
def test_a_state_machines_interrupt_outlives_its_thread():
    import rp2

    cores = []

    def set_up():
        machine = rp2.StateMachine(0, rp2.asm_pio()(lambda: nop()))  # noqa: F821
        machine.irq(lambda _: cores.append(_thread.get_ident()))
        return machine

    stm.spawn(set_up, stack_size=12000).join().exec("irq(0)")
    wait_until(lambda: cores)
    same(cores, [CORE_0])


@pico
def test_timers_keep_time_while_core_1_switches_lines():
    import rp2
    from machine import Timer

    dma, ticks = rp2.DMA(), []
    with Background(lambda: dma.irq(abs)):
        timer = Timer(period=4, callback=ticks.append)
        time.sleep_ms(22)
        timer.deinit()
    same(len(ticks), 5)
