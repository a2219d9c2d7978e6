import type { Cpu } from "./cores/cpu.ts";
import type { Sio } from "./peripherals/sio.ts";
import type { Pin } from "./pin.ts";

/** Registers that only the emulator has. docs/emulator.md describes each. */
export const PROBE_BASE = 0x4007c000;
const PULSE_PIN = 0x00;
const PULSE_AFTER = 0x04;
const FREEZE_AT_LOCK = 0x08;
const FREEZE_AFTER = 0x0c;
const THAW_ON_INTERRUPT = 0x10;
const FROZEN = 0x14;
const LATCH_0 = 0x18;
const LATCH_1 = 0x1c;
const MASKED_CYCLES = 0x20;
const PROFILE = 0x24;
const AWAKE_CYCLES_0 = 0x28;
const AWAKE_CYCLES_1 = 0x2c;
const SCRIPT_STARTS = 0x30;

const STM_SPINLOCK = 31;

interface Chip {
  readonly cpus: Cpu[];
  readonly pins: Pin[];
}

/** Lets a test on the device act at an exact instruction, and count cycles. */
export class Probe {
  /** Cycles spent at each instruction address while PROFILE was on. */
  readonly profile = new Map<number, number>();
  /** On the RP2350, the SDK's spinlocks are bytes in RAM, from this address on. */
  softwareSpinlocks = 0;
  onScriptStart = (): void => {};
  private readonly chip: Chip;
  private readonly sio: Sio;
  private profiling = false;
  private pulse = { pin: 0, core: 0, after: 0 };
  private freeze = { atLock: 0, after: 0, thawOnInterrupt: 0, state: 0, holding: false };
  private readonly latchAddresses = [0, 0];
  private latched = [0, 0];
  private masked = { core: -1, cycles: 0, locked: false, longest: 0 };

  constructor(chip: Chip, sio: Sio) {
    this.chip = chip;
    this.sio = sio;
    sio.onLockTaken = (core, lock) => this.lockTaken(core, lock);
  }

  read(register: number): number {
    const values: Record<number, number> = {
      [PULSE_AFTER]: this.pulse.after,
      [FROZEN]: this.freeze.state,
      [LATCH_0]: this.latched[0],
      [LATCH_1]: this.latched[1],
      [MASKED_CYCLES]: this.masked.longest,
      [AWAKE_CYCLES_0]: this.chip.cpus[0].awakeCycles % 2 ** 30,
      [AWAKE_CYCLES_1]: this.chip.cpus[1].awakeCycles % 2 ** 30,
    };
    return values[register] ?? 0;
  }

  write(cpu: Cpu, register: number, value: number): void {
    if (register === PULSE_PIN) {
      this.pulse.pin = value;
    } else if (register === PULSE_AFTER) {
      this.pulse = { ...this.pulse, core: cpu.id, after: value };
    } else if (register === FREEZE_AT_LOCK) {
      this.freeze = { ...this.freeze, atLock: value, state: 0 };
    } else if (register === FREEZE_AFTER) {
      this.freeze.after = value;
    } else if (register === THAW_ON_INTERRUPT) {
      this.freeze.thawOnInterrupt = value;
    } else if (register === LATCH_0 || register === LATCH_1) {
      this.latchAddresses[(register - LATCH_0) / 4] = value;
    } else if (register === MASKED_CYCLES) {
      this.masked = { core: value ? cpu.id : -1, cycles: 0, locked: false, longest: 0 };
    } else if (register === PROFILE) {
      this.profiling = value !== 0;
    } else if (register === SCRIPT_STARTS) {
      this.onScriptStart();
    }
    this.updateTracing();
  }

  byteStored(core: number, address: number): void {
    this.lockTaken(core, address - this.softwareSpinlocks);
  }

  private lockTaken(core: number, lock: number): void {
    if (lock !== STM_SPINLOCK) {
      return;
    }
    this.masked.locked ||= core === this.masked.core;
    if (core === 1 && this.freeze.atLock && --this.freeze.atLock === 0) {
      this.updateTracing();
    }
  }

  afterInstruction(cpu: Cpu, address: number, cycles: number): void {
    if (this.profiling) {
      this.profile.set(address, (this.profile.get(address) ?? 0) + cycles);
    }
    if (cpu.id === this.masked.core) {
      this.countMasked(cpu, cycles);
    }
    if (cpu.id === this.pulse.core && this.pulse.after && --this.pulse.after === 0) {
      this.chip.pins[this.pulse.pin].pulse();
      this.updateTracing();
    }
    if (cpu.id === 1 && this.countingToFreeze && --this.freeze.after === 0) {
      this.freeze.state = this.lockIsHeld ? 2 : 1;
      this.freeze.holding = true;
      cpu.hold();
    }
  }

  interruptRaised(irq: number): void {
    const cpu = this.chip.cpus[1];
    const { holding, thawOnInterrupt } = this.freeze;
    if (holding && thawOnInterrupt && cpu.listensTo(irq)) {
      this.freeze.holding = false;
      cpu.resume();
    }
  }

  core1Stopped(): void {
    if (this.freeze.holding || this.chip.cpus[1].launched) {
      this.latched = this.latchAddresses.map((at) => this.chip.cpus[0].memory.readUint32(at));
    }
    this.freeze = { ...this.freeze, state: 0, holding: false };
  }

  private get lockIsHeld(): boolean {
    const { softwareSpinlocks } = this;
    return softwareSpinlocks
      ? this.chip.cpus[0].memory.readUint8(softwareSpinlocks + STM_SPINLOCK) !== 0
      : (this.sio.spinlocks & (1 << STM_SPINLOCK)) !== 0;
  }

  private get countingToFreeze(): boolean {
    return this.freeze.atLock === 0 && this.freeze.after > 0;
  }

  private countMasked(cpu: Cpu, cycles: number): void {
    const { masked } = this;
    masked.cycles += cycles;
    if (!cpu.masked) {
      masked.longest = Math.max(masked.longest, masked.locked ? masked.cycles : 0);
      masked.cycles = 0;
      masked.locked = false;
    }
  }

  private updateTracing(): void {
    for (const cpu of this.chip.cpus) {
      cpu.traced =
        this.profiling ||
        cpu.id === this.masked.core ||
        (cpu.id === this.pulse.core && this.pulse.after > 0) ||
        (cpu.id === 1 && this.countingToFreeze);
    }
  }
}
