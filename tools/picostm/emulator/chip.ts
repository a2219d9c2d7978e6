import type { Bus, Clock, Registers } from "./bus.ts";
import type { Cpu, Socket } from "./cores/cpu.ts";
import { hex, Unmodelled } from "./fault.ts";
import { Memory, registers } from "./memory.ts";
import type { Library, Model, Place, UsbSerial } from "./model.ts";
import { Adc } from "./peripherals/adc.ts";
import { Dma } from "./peripherals/dma.ts";
import { Gpio, Pads } from "./peripherals/gpio.ts";
import { I2c } from "./peripherals/i2c.ts";
import { Pio } from "./peripherals/pio.ts";
import { connectPwm } from "./peripherals/pwm.ts";
import { Resets } from "./peripherals/resets.ts";
import { RingOscillator } from "./peripherals/ring-oscillator.ts";
import { SIO_BASE, Sio } from "./peripherals/sio.ts";
import { Spi } from "./peripherals/spi.ts";
import { Uart } from "./peripherals/uart.ts";
import { type ResetCause, Watchdog } from "./peripherals/watchdog.ts";
import { PIN_COUNT, Pin } from "./pin.ts";
import { PROBE_BASE, Probe } from "./probe.ts";
import { type RomCall, romCalls } from "./rom-calls.ts";
import type { Sprint } from "./sprint/sprint.ts";
import { Stalls } from "./stalls.ts";
import { XipCache } from "./xip-cache.ts";

const USB_RAM = 0x50100;
const GO_DORMANT = 0x636f6d61;
const PSM_FRCE_OFF = 4;
const MOST_INSTANT_ALARMS = 1e6;
// A DHT's answer takes half of this.
const LONGEST_SIGNAL_NANOS = 10e6;

export interface ChipOptions {
  /** The chip works on these in place, so they outlive it. */
  sprint: Sprint;
  watchdogRegisters: Record<number, number>;
  seed: number;
  xipCache: boolean;
  uptimeMs: number;
  onLacking(what: string): void;
}

/** The key of an address in the libraries' table of peripherals. */
function blockOf(address: number): number {
  return (address >>> 14) << 2;
}

/** An RP2040 or an RP2350 with both its cores, from power-up until it resets. */
export class Chip implements Bus, Socket {
  readonly isRp2350: boolean;
  readonly clock: Clock;
  readonly rom: Uint32Array;
  readonly ram: Uint8Array;
  readonly flash: Uint8Array;
  readonly cache: XipCache | null;
  readonly pins = Array.from({ length: PIN_COUNT }, (_, number) => new Pin(number));
  readonly cpus: Cpu[];
  readonly probe: Probe;
  readonly sprint: Sprint;
  readonly stalls: Stalls;
  readonly adc: Adc;
  readonly usb: UsbSerial;
  readonly lacks: (what: string) => void;
  cycleNanos = 8;
  peripheralCycleNanos = 8;
  flashBusy = false;
  /** While this is set, nothing runs. The outside world sets "waiting" until it has an answer. */
  stopReason: ResetCause | "bootsel" | "waiting" | null = null;
  private readonly library: Library;
  private readonly unmodelled: Record<number, string>;
  private readonly sio: Sio;
  /** When each core last changed a pin with its interrupts masked. */
  private readonly signalledAt = [Number.NEGATIVE_INFINITY, Number.NEGATIVE_INFINITY];
  private readonly dma: Dma;
  private readonly dmaMemory: Memory;
  private readonly romCalls: Map<number, RomCall>;

  constructor(model: Model, options: ChipOptions) {
    const { layout, library } = model;
    this.library = library;
    this.isRp2350 = layout.isRp2350;
    this.unmodelled = layout.unmodelled;
    this.lacks = options.onLacking;
    this.clock = library.clock;
    this.rom = library.bootrom;
    this.sprint = options.sprint;
    this.ram = this.sprint.ram.fill(0);
    this.flash = this.sprint.flash;
    this.cache = options.xipCache ? new XipCache() : null;
    this.stalls = new Stalls(options.seed);
    this.romCalls = romCalls(this);
    this.clock.tick(options.uptimeMs * 1e6);

    const sio = new Sio(this, layout.mailboxIrqs);
    this.sio = sio;
    this.cpus = model.makeCpus(this, sio, (core, address) => this.probe.byteStored(core, address));
    this.probe = new Probe(this, sio);
    for (const cpu of this.cpus) {
      const { id, memory } = cpu;
      memory.own.set(
        SIO_BASE >>> 12,
        registers(
          (at) => sio.read(id, at),
          (at, value) => sio.write(id, at, value),
        ),
      );
      memory.own.set(
        PROBE_BASE >>> 12,
        registers(
          (at) => this.probe.read(at),
          (at, value) => this.probe.write(cpu, at, value),
        ),
      );
      cpu.resume();
    }
    this.dmaMemory = new Memory(this, {
      time: Number.POSITIVE_INFINITY,
      describeFault: (what) => `bus error in the DMA: ${what}`,
    });
    this.dma = new Dma(this, layout.dma.irq);
    this.adc = new Adc(this, layout.adc);
    this.fitPeripherals(model, options);
    this.adoptLibrary(model);
    this.usb = model.plugInUsb();
  }

  get asleep(): boolean {
    return this.cpus[0].state !== "running" && this.cpus[1].state !== "running";
  }

  /** Runs whichever core is behind, one instruction at a time. Returns early if both sleep. */
  run(instructions: number): void {
    const { stalls } = this;
    const [core0, core1] = this.cpus;
    for (let left = instructions; left > 0; left--) {
      const sprinted = this.sprintUpTo(Math.min(left, stalls.countdown) - 1);
      left -= sprinted;
      stalls.countdown -= sprinted;
      const cpu = core0.time <= core1.time ? core0 : core1;
      if (cpu.time === Number.POSITIVE_INFINITY) {
        return;
      }
      if (!this.advanceTo(cpu.time)) {
        return;
      }
      this.step(cpu);
      if (--stalls.countdown === 0) {
        const cycles = stalls.nextCycles();
        cpu.time += this.keepsTime(cpu) ? 0 : cycles * this.cycleNanos;
      }
      if (core0.time === Number.POSITIVE_INFINITY && core0.tickPending) {
        core0.wakeIfInterrupted();
      }
    }
  }

  /** Lets time pass while both cores sleep, stopping when one wakes. */
  sleep(nanos: number): void {
    const end = this.clock.nanos + nanos;
    while (this.asleep && this.clock.nanos < end && this.stopReason === null) {
      this.clock.tick(Math.min(this.nanosToNextAlarm, end - this.clock.nanos));
      for (const cpu of this.cpus) {
        cpu.wakeIfInterrupted();
      }
    }
  }

  get nanosToNextAlarm(): number {
    // The libraries answer 0 both for "now" and for "never".
    this.clock.tick(0);
    return this.asleep ? this.clock.nanosToNextAlarm || Number.POSITIVE_INFINITY : 0;
  }

  sendEvent(): void {
    this.cpus[0].signalEvent();
    this.cpus[1].signalEvent();
  }

  setInterrupt(irq: number, level: boolean, core?: number): void {
    for (const cpu of this.cpus) {
      if (core === undefined || core === cpu.id) {
        cpu.setInterrupt(irq, level);
      }
    }
    if (level && core === undefined) {
      this.probe.interruptRaised(irq);
    }
  }

  setDmaRequest(request: number, level: boolean): void {
    this.dma.setRequest(request, level);
  }

  read(address: number, bytes: number): number {
    return this.dmaMemory.read(address, bytes);
  }

  write(address: number, bytes: number, value: number): void {
    this.dmaMemory.write(address, bytes, value);
  }

  hasPeripherals(address: number): boolean {
    const region = address >>> 24;
    const xipControl = !this.isRp2350 && (region === 0x14 || region === 0x18);
    return xipControl || region === 0x40 || region === 0x50 || region === 0xe0;
  }

  readPeripheral(address: number): number {
    return this.isModelled(address) ? this.library.readUint32(address) : 0xffffffff;
  }

  writePeripheral(address: number, bytes: number, value: number): void {
    const { library } = this;
    if (value === GO_DORMANT && address >>> 24 === 0x40 && (address & 0xfff) === 8) {
      throw new Unmodelled("dormant mode, which lightsleep and deepsleep use if given no time");
    }
    if (this.isModelled(address)) {
      const write =
        bytes === 4 ? library.writeUint32 : bytes === 2 ? library.writeUint16 : library.writeUint8;
      write.call(library, address, value);
    }
  }

  private isModelled(address: number): boolean {
    const name = this.unmodelled[address & ~0x3fff];
    const known = blockOf(address) in this.library.peripherals || address >>> 12 === USB_RAM;
    if (name || !known) {
      this.lacks(name ?? `the registers at ${hex(address & ~0xfff)}`);
    }
    return known;
  }

  /** A masked core that drives pins is sending a signal, as to NeoPixels. A stall would spoil it. */
  private keepsTime(cpu: Cpu): boolean {
    return cpu.masked && this.clock.nanos - this.signalledAt[cpu.id] < LONGEST_SIGNAL_NANOS;
  }

  /** A sprint reads flash at no cost and with no check. */
  private sprintUpTo(instructions: number): number {
    if (this.cache || this.flashBusy || this.stopReason !== null) {
      return 0;
    }
    const { cpus, clock } = this;
    // The libraries keep this to themselves, and their getter answers 0 for "now" and "never".
    const { nextAlarm } = clock as { nextAlarm?: { nanos: number } };
    const alarm = nextAlarm?.nanos ?? Number.POSITIVE_INFINITY;
    const until = Math.min(alarm, cpus[0].ordinaryUntil, cpus[1].ordinaryUntil);
    return until <= Math.min(cpus[0].time, cpus[1].time)
      ? 0
      : this.sprint.run(cpus, instructions, until, this.cycleNanos);
  }

  /** Goes from alarm to alarm, since any of them may stop the chip. Returns whether none did. */
  private advanceTo(time: number): boolean {
    const { clock } = this;
    while (this.stopReason === null) {
      const next = clock.nanosToNextAlarm;
      const left = time - clock.nanos;
      if (next <= 0 || next >= left) {
        clock.tick(left);
        break;
      }
      clock.tick(next);
    }
    return this.stopReason === null;
  }

  private step(cpu: Cpu): void {
    cpu.takeInterrupt();
    const address = cpu.registers[15];
    if (address < this.rom.byteLength && this.serveRomCall(cpu, address)) {
      return;
    }
    const started = cpu.time;
    const cycles = cpu.execute();
    cpu.time += cycles * this.cycleNanos;
    if (this.sio.hasChangedPins && cpu.masked) {
      this.signalledAt[cpu.id] = started;
    }
    this.sio.hasChangedPins = false;
    if (cpu.traced) {
      this.probe.afterInstruction(cpu, address, Math.round((cpu.time - started) / this.cycleNanos));
    }
    if (cpu.core.waiting) {
      cpu.fallAsleep();
    }
  }

  /** The ROM's calls to itself, as it boots, are left to it. */
  private serveRomCall(cpu: Cpu, address: number): boolean {
    const { registers } = cpu;
    const call = registers[14] < this.rom.byteLength ? undefined : this.romCalls.get(address & ~1);
    if (call) {
      call(cpu, registers);
      registers[15] = registers[14] & ~1;
    }
    return call !== undefined;
  }

  /** Core 1 starts in the boot ROM, which does the real launch handshake. */
  private holdCore1(held: boolean): void {
    const cpu = this.cpus[1];
    if (held) {
      this.probe.core1Stopped();
      cpu.hold();
    } else {
      cpu.reset();
      cpu.resume();
    }
  }

  private fitPeripherals({ layout }: Model, options: ChipOptions): void {
    const resettable = new Map<number, (held: boolean) => void>();
    const fit = (base: number, block: Registers) => {
      this.library.peripherals[blockOf(base)] = block;
    };
    const fitResettable = ({ base, reset }: Place, block: Registers & { reset(): void }) => {
      fit(base, block);
      resettable.set(reset, () => block.reset());
    };
    fitResettable(layout.dma, this.dma);
    fitResettable(layout.adc, this.adc);
    const kinds = [
      [Uart, layout.uarts],
      [Spi, layout.spis],
      [I2c, layout.i2cs],
      [Pio, layout.pios],
    ] as const;
    for (const [Kind, places] of kinds) {
      for (const [index, place] of places.entries()) {
        fitResettable(place, new Kind(this, index, place));
      }
    }
    const gpio = new Gpio(this, layout.gpio.irq);
    fit(layout.gpio.base, gpio);
    fit(layout.pads, new Pads(this, (pin) => gpio.record(pin)));
    fit(layout.resets, new Resets(this, 0, resettable));
    fit(layout.ringOscillator, new RingOscillator(this, options.seed));
    const core1 = new Map([[layout.core1Bit, (held: boolean) => this.holdCore1(held)]]);
    fit(layout.psm, new Resets(this, PSM_FRCE_OFF, core1));
    const stop = (cause: ResetCause) => {
      this.stopReason = cause;
    };
    fit(layout.watchdog, new Watchdog(this, options.watchdogRegisters, stop));
  }

  /** Points the library's remaining peripherals at our cores, pins and DMA. */
  private adoptLibrary(model: Model): void {
    const { library } = this;
    // The libraries warn of every register that they do not model, and firmware touches many.
    library.logger = { debug() {}, info() {}, warn() {}, error() {} };
    library.setInterrupt = (irq, level) => this.setInterrupt(irq, level);
    Object.assign(library, { dma: { setDREQ: (request: number) => this.dma.pulse(request) } });
    connectPwm(this, library);
    refuseEndlessInstants(this.clock);
    model.watchClocks(this, (systemHertz, peripheralHertz) => {
      this.peripheralCycleNanos = 1e9 / peripheralHertz;
      if (this.cycleNanos !== 1e9 / systemHertz) {
        this.cycleNanos = 1e9 / systemHertz;
        for (const channel of library.pwm.channels) {
          channel.timer.frequency = systemHertz;
        }
        for (const cpu of this.cpus) {
          cpu.setClock(systemHertz);
        }
      }
    });
  }
}

/** A timer that rings with a period of zero would keep time still, and this process deaf. */
function refuseEndlessInstants(clock: Clock): void {
  const link = clock.linkAlarm.bind(clock);
  let inARow = 0;
  clock.linkAlarm = (nanos, alarm) => {
    inARow = nanos > 0 ? 0 : inARow + 1;
    if (inARow > MOST_INSTANT_ALARMS) {
      throw new Unmodelled("a timer with a period of zero");
    }
    return link(nanos, alarm);
  };
}
