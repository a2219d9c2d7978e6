// Makes the few forms that all common instructions are decoded into. layout.ts describes each.
import * as at from "./layout.ts";
import { C, N, NOWHERE, V, Z } from "./layout.ts";

/** The details of LOGIC. */
export const AND = 4;
export const CLEAR = 5;
export const OR = 7;
export const XOR = 3;
export const MOVE = 2;

/** Its value is `((r[m] << shift) & mask) | bits`, so one form serves registers and constants. */
export interface Operand {
  m: number;
  shift: number;
  mask: number;
  bits: number;
}

export interface Decoded {
  form: number;
  /** The register that gets the result, that a store takes, or that a branch links in. */
  d?: number;
  n?: number;
  b?: Operand;
  detail?: number;
  /** The flags that it sets. */
  flags?: number;
  /** A branch that is not taken has one. */
  cycles?: number;
}

export function register(m: number, shift = 0): Operand {
  return { m, shift, mask: -1, bits: 0 };
}

export function constant(value: number): Operand {
  return { m: 0, shift: 0, mask: 0, bits: value | 0 };
}

export function add(d: number, n: number, b: Operand, subtracts: boolean, sets: boolean): Decoded {
  return { form: at.ADD, d, n, b, detail: subtracts ? -1 : 0, flags: sets ? N | Z | C | V : 0 };
}

export function logic(kind: number, d: number, n: number, b: Operand, sets: boolean): Decoded {
  return { form: at.LOGIC, d, n, b, detail: kind, flags: sets ? N | Z : 0 };
}

/** Left and then right, which also extends and extracts. For flags, only one of the two. */
export function shift(d: number, m: number, left: number, right: number, signed: boolean): Decoded {
  return {
    form: signed ? at.SHIFT_SIGNED : at.SHIFT,
    d,
    n: m,
    b: register(m, left),
    detail: right,
  };
}

export function withFlags(shifted: Decoded): Decoded {
  return { ...shifted, flags: N | Z | C };
}

export function transfer(loads: boolean, bytes: number, d: number, n: number, b: Operand): Decoded {
  return { form: loads ? at.LOAD : at.STORE, d, n, b, detail: bytes, cycles: 2 };
}

export const ALWAYS = 14;

/** For each condition, a bit for each value of the four flags under which it holds. */
export const CONDITIONS = Int32Array.from({ length: 16 }, (_, condition) => {
  let bits = 0;
  for (let flags = 0; flags < 16; flags++) {
    const [n, z, c, v] = [N, Z, C, V].map((flag) => ((flags << 28) & flag) !== 0);
    const holds = [z, c, n, v, c && !z, n === v, n === v && !z, true][condition >> 1];
    bits |= Number(holds !== (condition % 2 === 1 && condition < ALWAYS)) << flags;
  }
  return bits;
});

export function branch(condition: number, offset: number, cycles: number, d = NOWHERE): Decoded {
  return { form: at.BRANCH, d, b: constant(offset), detail: CONDITIONS[condition], cycles };
}

export function signExtended(value: number, width: number): number {
  return (value << (32 - width)) >> (32 - width);
}

/** Its cycles are one for each register, and `more`. */
export function multiple(form: number, list: number, more: number): Decoded {
  const detail = list.toString(2).replaceAll("0", "").length;
  return { form, b: constant(list), detail, cycles: detail + more };
}

/** Spreads an IT block's condition and mask over the status, as rp2350js does. */
export function itBits(state: number): number {
  return ((state & 0xc0) << 19) | ((state & 0x3f) << 10);
}
