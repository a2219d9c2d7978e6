// All that a peripheral may know of the chip.
import type { Simulator } from "rp2040js";
import type { Pin } from "./pin.ts";

export type Clock = Pick<
  Simulator["clock"],
  "nanos" | "createAlarm" | "linkAlarm" | "tick" | "nanosToNextAlarm"
>;
export type Alarm = ReturnType<Clock["createAlarm"]>;

export interface Bus {
  readonly isRp2350: boolean;
  readonly clock: Clock;
  readonly pins: readonly Pin[];
  /** The period of the system clock, and of the clock of the UARTs and SPIs. */
  readonly cycleNanos: number;
  readonly peripheralCycleNanos: number;
  /** Sets an interrupt line for one core, or for both. */
  setInterrupt(irq: number, level: boolean, core?: number): void;
  setDmaRequest(request: number, level: boolean): void;
  read(address: number, bytes: number): number;
  write(address: number, bytes: number, value: number): void;
  /** Says that firmware used something that is not modelled, in case it fails later. */
  lacks(what: string): void;
}

/** A peripheral's interrupt line and DMA request. Where it has several, these are the first. */
export interface Lines {
  irq: number;
  request: number;
}

/** How the libraries address a block of registers. */
export interface Registers {
  readUint32(offset: number): number;
  writeUint32Atomic(offset: number, value: number, alias: number): void;
}

const XOR_ALIAS = 1;
const SET_ALIAS = 2;

export abstract class Peripheral implements Registers {
  protected readonly bus: Bus;

  constructor(bus: Bus) {
    this.bus = bus;
  }

  protected abstract read(offset: number): number;

  /** `bits` is the word as written, before any alias: what a write-1-to-clear register wants. */
  protected abstract write(offset: number, value: number, bits: number): void;

  readUint32(offset: number): number {
    return this.read(offset & 0xfff) >>> 0;
  }

  writeUint32Atomic(offset: number, bits: number, alias: number): void {
    let value = bits;
    if (alias) {
      const old = this.read(offset);
      value = alias === XOR_ALIAS ? old ^ bits : alias === SET_ALIAS ? old | bits : old & ~bits;
    }
    this.write(offset, value >>> 0, bits >>> 0);
  }
}

export function field(word: number, lowest: number, width: number): number {
  return (word >>> lowest) & ((1 << width) - 1);
}
