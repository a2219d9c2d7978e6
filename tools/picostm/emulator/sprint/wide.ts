// Decodes the common 32-bit instructions. The Cortex-M0+ has only BL and the barriers.
import { field } from "../bus.ts";
import * as forms from "./forms.ts";
import { constant, type Decoded, type Operand, register } from "./forms.ts";
import * as at from "./layout.ts";
import { LR, NOWHERE, PC, SP } from "./layout.ts";

const BARRIER = 0xf3bf;
const DSB_OR_DMB = 0x8f40;
const PUSH = 0xe92d;
const POP = 0xe8bd;
const [AND, OR, ADD, SUBTRACT] = [0, 2, 8, 13];
const LOGIC: Record<number, number> = { 0: forms.AND, 1: forms.CLEAR, 2: forms.OR, 4: forms.XOR };
const [LSL, LSR, ASR] = [0, 1, 2];

export function decodeWide(first: number, second: number, isM33: boolean): Decoded | null {
  const isBranch = first >> 11 === 0x1e && (second & 0x8000) !== 0;
  if (isBranch && (second & 0x5000) === 0x5000) {
    return forms.branch(forms.ALWAYS, farOffset(first, second), isM33 ? 4 : 3, LR);
  }
  if (first === BARRIER && (second & 0xffe0) === DSB_OR_DMB) {
    return { form: at.NOTHING, cycles: isM33 ? 2 : 3 };
  }
  if (!isM33) {
    return null;
  }
  if (isBranch) {
    return branch(first, second);
  }
  if (first >> 11 === 0x1e) {
    return (first & 0x200 ? withPlainConstant : withPattern)(first, second);
  }
  if (first >> 9 === 0x75) {
    return withRegister(first, second);
  }
  if (first >> 8 === 0xf8) {
    return loadOrStore(first, second);
  }
  if (first === PUSH && !(second & ((1 << SP) | (1 << PC)))) {
    return forms.multiple(at.PUSH, second, 1);
  }
  return first === POP && !(second & (1 << SP)) ? forms.multiple(at.POP, second, 1) : null;
}

function farOffset(first: number, second: number): number {
  const sign = field(first, 10, 1);
  const [i1, i2] = [13, 11].map((bit) => field(second, bit, 1) ^ sign ^ 1);
  const top = (sign << 12) | (i1 << 11) | (i2 << 10) | (first & 0x3ff);
  return forms.signExtended((top << 11) | (second & 0x7ff), 24) * 2;
}

function branch(first: number, second: number): Decoded | null {
  if ((second & 0x5000) === 0x1000) {
    return forms.branch(forms.ALWAYS, farOffset(first, second), 3);
  }
  const condition = field(first, 6, 4);
  const [sign, j2, j1] = [field(first, 10, 1), field(second, 11, 1), field(second, 13, 1)];
  const top = (sign << 8) | (j2 << 7) | (j1 << 6) | (first & 0x3f);
  const offset = forms.signExtended((top << 11) | (second & 0x7ff), 20) * 2;
  return second & 0x4000 || condition >= forms.ALWAYS ? null : forms.branch(condition, offset, 1);
}

function twelveBits(first: number, second: number): number {
  return (field(first, 10, 1) << 11) | (field(second, 12, 3) << 8) | (second & 0xff);
}

function fiveBits(second: number): number {
  return (field(second, 12, 3) << 2) | field(second, 6, 2);
}

/** The constant is a byte, repeated or shifted. */
function withPattern(first: number, second: number): Decoded | null {
  const code = twelveBits(first, second);
  const isShifted = code >= 0x400;
  const value = isShifted
    ? (0x80 | (code & 0x7f)) << (32 - (code >> 7))
    : (code & 0xff) * [1, 0x10001, 0x1000100, 0x1010101][code >> 8];
  return operation(first, second, constant(value), isShifted);
}

function withRegister(first: number, second: number): Decoded | null {
  const [d, m] = [field(second, 8, 4), second & 15];
  const [kind, amount] = [field(second, 4, 2), fiveBits(second)];
  if (m === PC) {
    return null;
  }
  if (kind === LSL) {
    return operation(first, second, register(m, amount), amount > 0);
  }
  const onlyShifts = (first & 0x1ef) === 0x4f && (kind === LSR || kind === ASR);
  if (!onlyShifts || !amount || d === PC) {
    return null;
  }
  const shifted = forms.shift(d, m, 0, amount, kind === ASR);
  return first & 0x10 ? forms.withFlags(shifted) : shifted;
}

function operation(first: number, second: number, b: Operand, carries: boolean): Decoded | null {
  const [kind, sets, n] = [field(first, 5, 4), (first & 0x10) !== 0, first & 15];
  const tests = sets && field(second, 8, 4) === PC && [AND, ADD, SUBTRACT].includes(kind);
  const d = tests ? NOWHERE : field(second, 8, 4);
  if (d === PC || (n === PC && kind !== OR)) {
    return null;
  }
  if (kind === ADD || kind === SUBTRACT) {
    return forms.add(d, n, b, kind === SUBTRACT, sets);
  }
  return kind in LOGIC && !(sets && carries)
    ? forms.logic(n === PC ? forms.MOVE : LOGIC[kind], d, n, b, sets)
    : null;
}

function withPlainConstant(first: number, second: number): Decoded | null {
  const [kind, n, d] = [field(first, 4, 5), first & 15, field(second, 8, 4)];
  const [lowest, width] = [fiveBits(second), (second & 31) + 1];
  if (kind === 0b00100 && d !== PC) {
    return forms.logic(forms.MOVE, d, d, constant((n << 12) | twelveBits(first, second)), false);
  }
  const extracts = (kind & 0b10111) === 0b10100 && lowest + width <= 32;
  return extracts && d !== PC && n !== PC
    ? forms.shift(d, n, 32 - lowest - width, 32 - width, kind === 0b10100)
    : null;
}

function loadOrStore(first: number, second: number): Decoded | null {
  const [bytes, n, t] = [1 << field(first, 5, 2), first & 15, second >> 12];
  let offset: Operand | null = null;
  if (first & 0x80) {
    offset = constant(second & 0xfff);
  } else if ((second & 0xf00) === 0xc00) {
    offset = constant(-(second & 0xff));
  } else if ((second & 0xfc0) === 0 && (second & 15) !== PC) {
    offset = register(second & 15, field(second, 4, 2));
  }
  return offset && bytes <= 4 && n !== PC && t !== PC
    ? forms.transfer((first & 0x10) !== 0, bytes, t, n, offset)
    : null;
}
