import type { Registers } from "./bus.ts";
import { Fault, hex } from "./fault.ts";
import type { XipCache } from "./xip-cache.ts";

export const FLASH_BASE = 0x10000000;
export const RAM_BASE = 0x20000000;
const ROM_END = 0x8000;
const XIP_MAINTENANCE = 0x18;

/** What all of the chip's bus masters share. */
export interface Backing {
  readonly isRp2350: boolean;
  readonly rom: Uint32Array;
  readonly ram: Uint8Array;
  readonly flash: Uint8Array;
  readonly cache: XipCache | null;
  readonly cycleNanos: number;
  readonly flashBusy: boolean;
  /** Whether there are peripherals in the 16 MB around an address. */
  hasPeripherals(address: number): boolean;
  readPeripheral(address: number): number;
  writePeripheral(address: number, bytes: number, value: number): void;
}

/** A core, or the DMA. */
export interface Master {
  /** In nanoseconds. A miss in the flash cache moves it on. */
  time: number;
  describeFault(what: string): string;
}

/** The address space as one master sees it. To the libraries' cores it stands in for the chip. */
export class Memory {
  /** The registers that only this master has there, by their 4 KB page. */
  readonly own = new Map<number, Registers>();
  private readonly backing: Backing;
  private readonly master: Master;
  private readonly ramSize: number;
  private readonly flashMask: number;
  private readonly flashWindow: number;
  private readonly ram8: Uint8Array;
  private readonly ram16: Uint16Array;
  private readonly ram32: Uint32Array;
  private readonly flash8: Uint8Array;
  private readonly flash16: Uint16Array;
  private readonly flash32: Uint32Array;

  constructor(backing: Backing, master: Master) {
    const { ram, flash } = backing;
    this.backing = backing;
    this.master = master;
    this.ramSize = ram.length;
    this.flashMask = flash.length - 1;
    // Flash appears several times, once for each caching mode.
    this.flashWindow = backing.isRp2350 ? 0x10000000 : 0x04000000;
    this.ram8 = ram;
    this.ram16 = new Uint16Array(ram.buffer, ram.byteOffset, ram.length / 2);
    this.ram32 = new Uint32Array(ram.buffer, ram.byteOffset, ram.length / 4);
    this.flash8 = flash;
    this.flash16 = new Uint16Array(flash.buffer, flash.byteOffset, flash.length / 2);
    this.flash32 = new Uint32Array(flash.buffer, flash.byteOffset, flash.length / 4);
  }

  // The cores add addresses as JavaScript numbers, so every access wraps its own to 32 bits.
  readUint32(address: number): number {
    const at = address >>> 0;
    if (at & 3) {
      this.fail(`unaligned read at ${hex(at)}`);
    }
    if (this.inRam(at)) {
      return this.ram32[(at - RAM_BASE) >> 2];
    }
    return this.inFlash(at) ? this.flash32[this.flashOffset(at) >> 2] : this.readElsewhere(at);
  }

  readUint16(address: number): number {
    const at = address >>> 0;
    if (at & 1) {
      this.fail(`unaligned read at ${hex(at)}`);
    }
    if (this.inFlash(at)) {
      return this.flash16[this.flashOffset(at) >> 1];
    }
    if (this.inRam(at)) {
      return this.ram16[(at - RAM_BASE) >> 1];
    }
    return (this.readUint32(at & ~3) >>> ((at & 2) * 8)) & 0xffff;
  }

  readUint8(address: number): number {
    const at = address >>> 0;
    if (this.inRam(at)) {
      return this.ram8[at - RAM_BASE];
    }
    if (this.inFlash(at)) {
      return this.flash8[this.flashOffset(at)];
    }
    return (this.readUint32(at & ~3) >>> ((at & 3) * 8)) & 0xff;
  }

  writeUint32(address: number, value: number): void {
    const at = address >>> 0;
    if (at & 3) {
      this.fail(`unaligned write at ${hex(at)}`);
    }
    if (this.inRam(at)) {
      this.ram32[(at - RAM_BASE) >> 2] = value;
    } else {
      this.writeElsewhere(at, 4, value);
    }
  }

  writeUint16(address: number, value: number): void {
    const at = address >>> 0;
    if (at & 1) {
      this.fail(`unaligned write at ${hex(at)}`);
    }
    if (this.inRam(at)) {
      this.ram16[(at - RAM_BASE) >> 1] = value;
    } else {
      this.writeElsewhere(at, 2, value & 0xffff);
    }
  }

  writeUint8(address: number, value: number): void {
    const at = address >>> 0;
    if (this.inRam(at)) {
      this.ram8[at - RAM_BASE] = value;
    } else {
      this.writeElsewhere(at, 1, value & 0xff);
    }
  }

  read(at: number, bytes: number): number {
    return bytes === 4
      ? this.readUint32(at)
      : bytes === 2
        ? this.readUint16(at)
        : this.readUint8(at);
  }

  write(at: number, bytes: number, value: number): void {
    if (bytes === 4) {
      this.writeUint32(at, value);
    } else if (bytes === 2) {
      this.writeUint16(at, value);
    } else {
      this.writeUint8(at, value);
    }
  }

  fail(what: string): never {
    throw new Fault(this.master.describeFault(what));
  }

  private inRam(at: number): boolean {
    return at >= RAM_BASE && at < RAM_BASE + this.ramSize;
  }

  private inFlash(at: number): boolean {
    return at >= FLASH_BASE && at < FLASH_BASE + this.flashWindow;
  }

  private flashOffset(at: number): number {
    const offset = at & this.flashMask;
    const { backing } = this;
    if (backing.flashBusy) {
      this.fail(`read of flash at ${hex(at)} while it is being written`);
    }
    if (backing.cache) {
      this.master.time = backing.cache.read(offset, this.master.time, backing.cycleNanos);
    }
    return offset;
  }

  private readElsewhere(at: number): number {
    const { backing } = this;
    if (at < backing.rom.byteLength) {
      return backing.rom[at >> 2];
    }
    const own = this.own.get(at >>> 12);
    if (own) {
      return own.readUint32(at & 0xfff);
    }
    return backing.hasPeripherals(at)
      ? backing.readPeripheral(at)
      : this.fail(`invalid read at ${hex(at)}`);
  }

  private writeElsewhere(at: number, bytes: number, value: number): void {
    const { backing } = this;
    const own = this.own.get(at >>> 12);
    if (own) {
      const shift = (at & 3) * 8;
      const kept =
        bytes === 4 ? 0 : own.readUint32(at & 0xffc) & ~(((1 << (bytes * 8)) - 1) << shift);
      own.writeUint32Atomic(at & 0xffc, (kept | (value << shift)) >>> 0, 0);
    } else if (backing.hasPeripherals(at)) {
      backing.writePeripheral(at, bytes, value);
    } else if (
      at >= ROM_END &&
      !(backing.isRp2350 && at >>> 24 >= XIP_MAINTENANCE && this.inFlash(at))
    ) {
      // The ROM ignores writes, and TinyUSB makes some.
      this.fail(`invalid write at ${hex(at)}`);
    }
  }
}

/** Registers without atomic aliases, from a function for each direction. */
export function registers(
  read: (offset: number) => number,
  write: (offset: number, value: number) => void,
): Registers {
  return { readUint32: read, writeUint32Atomic: write };
}
