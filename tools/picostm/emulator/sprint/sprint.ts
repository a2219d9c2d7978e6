// Most instructions touch only registers, RAM and flash, so no clock or interrupt need be looked at
// between them. A sprint runs those, in the order and with the cycles that the libraries would,
// and leaves the rest to them. agreement.ts checks that the two do the same.
import { readFileSync } from "node:fs";
import { CONDITIONS, constant, type Decoded } from "./forms.ts";
import * as at from "./layout.ts";
import { decodeNarrow } from "./narrow.ts";
import { decodeWide } from "./wide.ts";

const RP2040_RAM_BYTES = 264 * 1024;
const RP2350_RAM_BYTES = 520 * 1024;
const PAGE_BYTES = 0x10000;
const MEMORY_BYTES = at.SLOTS + (at.SLOTS / 2) * at.SLOT_BYTES;

export interface Runner {
  time: number;
  /** The flags, and on the Cortex-M33 the state of an IT block. */
  status: number;
  readonly core: { cycles: number };
}

interface Loop {
  memory: WebAssembly.Memory;
  setSizes(ram: number, flash: number): void;
  run(most: number, until: number, cycleNanos: number): number;
}

/** It holds the chip's RAM and flash and the cores' registers, and lasts over resets. */
export class Sprint {
  readonly ram: Uint8Array;
  readonly flash: Uint8Array;
  private readonly isM33: boolean;
  private readonly loop: Loop;
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  private readonly doubles: Float64Array;

  constructor(isM33: boolean, flashBytes: number) {
    const ramBytes = isM33 ? RP2350_RAM_BYTES : RP2040_RAM_BYTES;
    const compiled = readFileSync(new URL("loop.wasm", import.meta.url));
    const imports = {
      loop: { decode: (slot: number, opcode: number) => this.decode(slot, opcode) },
    };
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(compiled), imports);
    this.loop = exports as unknown as Loop;
    this.loop.memory.grow(Math.ceil(MEMORY_BYTES / PAGE_BYTES));
    this.loop.setSizes(ramBytes, flashBytes);
    const { buffer } = this.loop.memory;
    this.isM33 = isM33;
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
    this.ram = new Uint8Array(buffer, at.RAM, ramBytes);
    this.flash = new Uint8Array(buffer, at.FLASH, flashBytes);
    this.words.set(CONDITIONS, at.CONDITIONS / 4);
  }

  /** A library's core must keep its registers here. */
  registersOf(core: number): Uint32Array {
    return new Uint32Array(this.words.buffer, core * at.CORE_BYTES, 16);
  }

  /** Runs instructions that start before `until`, up to one that it cannot. Returns how many. */
  run(cpus: Runner[], most: number, until: number, cycleNanos: number): number {
    const { words, doubles } = this;
    for (let id = 0; id < 2; id++) {
      const first = (id * at.CORE_BYTES) >> 2;
      words[first + at.STATUS] = cpus[id].status;
      words[first + at.CYCLES] = 0;
      doubles[(first + at.TIME) >> 1] = cpus[id].time;
    }
    const count = this.loop.run(most, until, cycleNanos);
    for (let id = 0; id < 2 && count; id++) {
      const first = (id * at.CORE_BYTES) >> 2;
      cpus[id].status = words[first + at.STATUS];
      cpus[id].core.cycles += words[first + at.CYCLES];
      cpus[id].time = doubles[(first + at.TIME) >> 1];
    }
    return count;
  }

  private decode(slot: number, opcode: number): void {
    const found: Decoded = (opcode >= 0
      ? decodeNarrow(opcode, this.isM33)
      : decodeWide(opcode >>> 16, opcode & 0xffff, this.isM33)) ?? { form: at.LIBRARY };
    const {
      form,
      d = at.NOWHERE,
      n = 0,
      b = constant(0),
      detail = 0,
      flags = 0,
      cycles = 1,
    } = found;
    // As in loop.ts's Slot.
    this.words.set([opcode, b.mask, b.bits, detail, flags], slot >> 2);
    this.bytes.set([form, d, n, b.m, b.shift, cycles], slot + 20);
  }
}
