import { type Bus, field } from "../bus.ts";
import { Mailboxes } from "./mailboxes.ts";

export const SIO_BASE = 0xd0000000;
const CPUID = 0x00;
const GPIO_IN = 0x04;
const GPIO_HI_IN = 0x08;
const GPIO_OUT = 0x10;
const FIFO_FIRST = 0x50;
const FIFO_LAST = 0x58;
const SPINLOCK_ST = 0x5c;
const ARITHMETIC = 0x60;
const SPINLOCKS = 0x100;
const SPINLOCKS_END = 0x180;
const DOORBELLS_END = 0x190;
const FUNCTION = 5;

export type PinOperation = "put" | "set" | "clear" | "toggle";
const OPERATIONS: PinOperation[] = ["put", "set", "clear", "toggle"];

/** A core's divider and interpolators. */
export interface Arithmetic {
  readUint32(offset: number): number;
  writeUint32(offset: number, value: number): void;
}

/** The single-cycle block: pins, the cores' mailboxes, and the spinlocks. */
export class Sio {
  /** The pins' outputs and their enables. */
  readonly banks = [0, 0];
  readonly arithmetic: Arithmetic[] = [];
  spinlocks = 0;
  /** Set by a change of a pin, for the chip to clear. */
  hasChangedPins = false;
  onLockTaken = (_core: number, _lock: number): void => {};
  private readonly bus: Bus;
  private readonly mailboxes: Mailboxes;

  constructor(bus: Bus, mailboxIrqs: number[]) {
    this.bus = bus;
    this.mailboxes = new Mailboxes((core, on) => bus.setInterrupt(mailboxIrqs[core], on, core));
  }

  get inputs(): number {
    return this.bus.pins.reduce((bits, pin) => bits | (+pin.input << pin.number), 0);
  }

  changePins(bank: number, operation: PinOperation, bits: number): void {
    const old = this.banks[bank];
    const value = { put: bits, set: old | bits, clear: old & ~bits, toggle: old ^ bits }[operation];
    this.banks[bank] = field(value, 0, this.bus.pins.length);
    for (let left = old ^ this.banks[bank]; left; left &= left - 1) {
      const n = 31 - Math.clz32(left & -left);
      this.hasChangedPins = true;
      this.bus.pins[n].drive(FUNCTION, !!field(this.banks[0], n, 1), !!field(this.banks[1], n, 1));
    }
  }

  read(core: number, offset: number): number {
    if (offset === CPUID) {
      return core;
    }
    if (offset >= SPINLOCKS && offset < SPINLOCKS_END) {
      return this.takeLock(core, (offset - SPINLOCKS) >> 2);
    }
    if (offset >= ARITHMETIC) {
      return this.arithmeticAt(core, offset)?.readUint32(offset) ?? 0;
    }
    if (offset >= FIFO_FIRST && offset <= FIFO_LAST) {
      return this.mailboxes.read(core, offset - FIFO_FIRST);
    }
    switch (offset) {
      case GPIO_IN:
        return this.inputs;
      case GPIO_HI_IN:
        // The flash chip's select line is high: BOOTSEL is not pressed.
        return 1 << (this.bus.isRp2350 ? 27 : 1);
      case SPINLOCK_ST:
        return this.spinlocks;
      default: {
        const place = this.placeOf(offset);
        return place % 4 ? 0 : (this.banks[place / 4] ?? 0);
      }
    }
  }

  write(core: number, offset: number, value: number): void {
    if (offset >= SPINLOCKS && offset < SPINLOCKS_END) {
      this.spinlocks &= ~(1 << ((offset - SPINLOCKS) >> 2));
    } else if (offset >= ARITHMETIC) {
      this.arithmeticAt(core, offset)?.writeUint32(offset, value);
    } else if (offset >= FIFO_FIRST) {
      this.mailboxes.write(core, offset - FIFO_FIRST, value);
    } else {
      const place = this.placeOf(offset);
      if (Number.isInteger(place) && place >= 0 && place < 8) {
        this.changePins(place >> 2, OPERATIONS[place % 4], value);
      }
    }
  }

  /** Counts registers from GPIO_OUT. The RP2350 puts those of its upper pins in between. */
  private placeOf(offset: number): number {
    return (offset - GPIO_OUT) / (this.bus.isRp2350 ? 8 : 4);
  }

  private arithmeticAt(core: number, offset: number): Arithmetic | null {
    if (offset >= DOORBELLS_END) {
      this.bus.lacks("the SIO's timer and TMDS encoder");
    }
    return offset < SPINLOCKS ? this.arithmetic[core] : null;
  }

  private takeLock(core: number, lock: number): number {
    const bit = 1 << lock;
    if (this.spinlocks & bit) {
      return 0;
    }
    this.spinlocks |= bit;
    this.onLockTaken(core, lock);
    return bit;
  }
}
