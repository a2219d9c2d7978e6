import type { M33Registers } from "rp2350js";
import { field } from "../bus.ts";
import type { Memory } from "../memory.ts";

const SIGN = 1 << 31;
const DEFAULT_NAN = 0x7fc00000;

export function roundToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 ? rounded - 1 : rounded;
}

function roundAway(value: number): number {
  return Math.sign(value) * Math.round(Math.abs(value));
}

export function saturate(value: number, signed: boolean): number {
  const [least, most] = signed ? [-(2 ** 31), 2 ** 31 - 1] : [0, 2 ** 32 - 1];
  return Math.min(most, Math.max(least, value || 0));
}

/** Rounds a product and a sum once. A double alone would round twice. */
function fused(a: number, b: number, addend: number): number {
  const product = a * b;
  const sum = product + addend;
  const part = sum - product;
  const lost = product - (sum - part) + (addend - part);
  const [down, up] = [
    Math.fround(sum - Math.abs(sum) * 2 ** -52),
    Math.fround(sum + Math.abs(sum) * 2 ** -52),
  ];
  const isTie = down !== up && sum - down === up - sum;
  return isTie && lost ? (lost > 0 ? up : down) : sum;
}

const DIRECTED = [roundAway, roundToEven, Math.ceil, Math.floor];

/** FPv5 with single precision, rounding to nearest. It keeps no exception flags. */
export class Fpu {
  private readonly regs: M33Registers;
  private readonly memory: Memory;
  private readonly bits = new Uint32Array(32);
  private readonly s = new Float32Array(this.bits.buffer);

  constructor(regs: M33Registers, memory: Memory) {
    this.regs = regs;
    this.memory = memory;
    // rp2350js stacks these for a handler as if they were integers, so it is given the bits.
    Object.assign(regs, { s: this.bits });
  }

  /** Returns whether it knows the instruction. */
  execute(first: number, second: number): boolean {
    const d = ((second >> 12) << 1) | field(first, 6, 1);
    const n = ((first & 15) << 1) | field(second, 7, 1);
    const m = ((second & 15) << 1) | field(second, 5, 1);
    const isDouble = (second & 0x100) !== 0;
    if ((first & 0xffe0) === 0xec40) {
      const pair = isDouble ? (second & 15) * 2 : m;
      this.move(first, second >> 12, pair);
      this.move(first, first & 15, pair + 1);
    } else if (!(first & 0x200)) {
      this.transfer(first, second, isDouble ? d & ~1 : d, isDouble ? 2 : 1);
    } else if (second & 0x10 && (first & 0xffe0) === 0xeee0) {
      this.moveStatus(first, second >> 12);
    } else if (second & 0x10) {
      this.move(first, second >> 12, isDouble ? (n & ~1) | field(first, 5, 1) : n);
    } else if (isDouble) {
      return false;
    } else if (first >= 0xfe00) {
      this.unconditional(first, second, d, n, m);
    } else if ((first & 0xb0) === 0xb0) {
      return this.unary(first, second, d, m);
    } else {
      this.put(d, this.arithmetic(field(first, 4, 4) & 0xb, second & 0x40, d, n, m));
    }
    return true;
  }

  private put(d: number, value: number): void {
    if (Number.isNaN(value)) {
      this.bits[d] = DEFAULT_NAN;
    } else {
      this.s[d] = value;
    }
  }

  private move(first: number, register: number, single: number): void {
    if (first & 0x10) {
      this.regs.r[register] = this.bits[single];
    } else {
      this.bits[single] = this.regs.r[register];
    }
  }

  private moveStatus(first: number, register: number): void {
    const { regs } = this;
    if (!(first & 0x10)) {
      regs.fpscr = regs.r[register];
    } else if (register === 15) {
      regs.xpsr = (regs.xpsr & 0x0fffffff) | (regs.fpscr & 0xf0000000);
    } else {
      regs.r[register] = regs.fpscr;
    }
  }

  /** VLDR and VSTR, and the forms for many registers. */
  private transfer(first: number, second: number, start: number, width: number): void {
    const { r } = this.regs;
    const base = (first & 15) === 15 ? (r[15] + 4) & ~3 : r[first & 15];
    const moved = base + (first & 0x80 ? 4 : -4) * (second & 0xff);
    const address = first & 0x100 ? moved : base;
    const count = (first & 0x120) === 0x100 ? width : second & 0xff;
    for (let n = 0; n < count; n++) {
      if (first & 0x10) {
        this.bits[start + n] = this.memory.readUint32(address + 4 * n);
      } else {
        this.memory.writeUint32(address + 4 * n, this.bits[start + n]);
      }
    }
    if (first & 0x20) {
      r[first & 15] = moved;
    }
  }

  private arithmetic(code: number, negated: number, d: number, n: number, m: number): number {
    const { s } = this;
    const a = negated ? -s[n] : s[n];
    switch (code) {
      case 0:
        return s[d] + Math.fround(a * s[m]);
      case 1:
        return -s[d] + Math.fround(a * s[m]);
      case 2:
        return a * s[m];
      case 3:
        return negated ? s[n] - s[m] : s[n] + s[m];
      case 8:
        return s[n] / s[m];
      default:
        return fused(a, s[m], code === 9 ? -s[d] : s[d]);
    }
  }

  private unary(first: number, second: number, d: number, m: number): boolean {
    const { s, bits, regs } = this;
    const [code, high] = [first & 15, (second & 0x80) !== 0];
    if (!(second & 0x40)) {
      const byte = (code << 4) | (second & 15);
      bits[d] =
        ((byte >> 7) << 31) | (byte & 0x40 ? 0x3e000000 : 0x40000000) | ((byte & 0x3f) << 19);
    } else if (code === 0) {
      bits[d] = high ? bits[m] & ~SIGN : bits[m];
    } else if (code === 1 && high) {
      this.put(d, Math.sqrt(s[m]));
    } else if (code === 1) {
      bits[d] = bits[m] ^ SIGN;
    } else if (code === 4 || code === 5) {
      const [a, b] = [s[d], code === 4 ? s[m] : 0];
      const flags = a < b ? 8 : a === b ? 6 : a > b ? 2 : 3;
      regs.fpscr = ((regs.fpscr & 0x0fffffff) | (flags << 28)) >>> 0;
    } else if (code === 6 || (code === 7 && !high)) {
      this.put(d, high ? Math.trunc(s[m]) : roundToEven(s[m]));
    } else if (code === 8) {
      s[d] = high ? bits[m] | 0 : bits[m];
    } else if (code === 12 || code === 13) {
      bits[d] = saturate(high ? Math.trunc(s[m]) : roundToEven(s[m]), code === 13);
    } else if ((code & 0xe) === 0xa && high) {
      s[d] = (code & 1 ? bits[d] : bits[d] | 0) / 2 ** (32 - m);
    } else if ((code & 0xe) === 0xe && high) {
      bits[d] = saturate(Math.trunc(s[d] * 2 ** (32 - m)), !(code & 1));
    } else {
      return false;
    }
    return true;
  }

  /** VSEL, VMAXNM and VMINNM, and VRINT and VCVT with a rounding of their own. */
  private unconditional(first: number, second: number, d: number, n: number, m: number): void {
    const { s, bits } = this;
    const { N, Z, V } = this.regs;
    if (!(first & 0x80)) {
      bits[d] = bits[[Z, V, N === V, !Z && N === V][field(first, 4, 2)] ? n : m];
    } else if (!(first & 0x30)) {
      const numbers = [s[n], s[m]].filter((value) => !Number.isNaN(value));
      const chosen = second & 0x40 ? Math.min(...numbers) : Math.max(...numbers);
      this.put(d, numbers.length ? chosen : Number.NaN);
    } else if (first & 4) {
      bits[d] = saturate(DIRECTED[first & 3](s[m]), (second & 0x80) !== 0);
    } else {
      this.put(d, DIRECTED[first & 3](s[m]));
    }
  }
}
