// Decodes the common 16-bit instructions. Both cores have all but CBZ, CBNZ and IT.
import { field } from "../bus.ts";
import * as forms from "./forms.ts";
import { add, constant, type Decoded, logic, register } from "./forms.ts";
import * as at from "./layout.ts";
import { LR, NOWHERE, PC, SP } from "./layout.ts";

const BX_LR = 0x4770;
/** By the top four bits of a load or a store with a constant offset. */
const BYTES_AT_OFFSET: Record<number, number> = { 6: 4, 7: 1, 8: 2 };

export function decodeNarrow(opcode: number, isM33: boolean): Decoded | null {
  const [d, n, m] = [field(opcode, 0, 3), field(opcode, 3, 3), field(opcode, 6, 3)];
  const [upper, byte, five] = [field(opcode, 8, 3), opcode & 0xff, field(opcode, 6, 5)];
  const loads = (opcode & 0x800) !== 0;
  if (opcode >> 12 in BYTES_AT_OFFSET) {
    const bytes = BYTES_AT_OFFSET[opcode >> 12];
    return forms.transfer(loads, bytes, d, n, constant(five * bytes));
  }
  switch (opcode >> 11) {
    case 0:
      return five
        ? forms.withFlags(forms.shift(d, n, five, 0, false))
        : logic(forms.MOVE, d, n, register(n), true);
    case 1:
    case 2:
      return five ? forms.withFlags(forms.shift(d, n, 0, five, opcode >> 11 === 2)) : null;
    case 3:
      return add(d, n, (opcode & 0x400 ? constant : register)(m), (opcode & 0x200) !== 0, true);
    case 4:
      return logic(forms.MOVE, upper, upper, constant(byte), true);
    case 5:
      return add(NOWHERE, upper, constant(byte), true, true);
    case 6:
    case 7:
      return add(upper, upper, constant(byte), opcode >> 11 === 7, true);
    case 8:
      return opcode & 0x400 ? highRegisters(opcode) : twoRegisters(field(opcode, 6, 4), d, n);
    case 9:
      return { form: at.LITERAL, d: upper, b: constant(byte * 4), cycles: 2 };
    case 10:
    case 11: {
      const bytes = [4, 2, 1][field(opcode, 9, 2)];
      return bytes ? forms.transfer(loads, bytes, d, n, register(m)) : null;
    }
    case 18:
    case 19:
      return forms.transfer(loads, 4, upper, SP, constant(byte * 4));
    case 21:
      return add(upper, SP, constant(byte * 4), false, false);
    case 22:
    case 23:
      return miscellaneous(opcode) ?? (isM33 ? onlyOnTheM33(opcode) : null);
    case 26:
    case 27: {
      const [condition, offset] = [field(opcode, 8, 4), forms.signExtended(byte, 8) * 2 + 2];
      return condition < forms.ALWAYS ? forms.branch(condition, offset, 2) : null;
    }
    case 28:
      return forms.branch(forms.ALWAYS, forms.signExtended(opcode, 11) * 2 + 2, 2);
    default:
      return null;
  }
}

function twoRegisters(kind: number, d: number, m: number): Decoded | null {
  const known: Record<number, Decoded> = {
    0: logic(forms.AND, d, d, register(m), true),
    1: logic(forms.XOR, d, d, register(m), true),
    8: logic(forms.AND, NOWHERE, d, register(m), true),
    10: add(NOWHERE, d, register(m), true, true),
    12: logic(forms.OR, d, d, register(m), true),
    14: logic(forms.CLEAR, d, d, register(m), true),
  };
  return known[kind] ?? null;
}

function highRegisters(opcode: number): Decoded | null {
  const [d, m] = [(field(opcode, 7, 1) << 3) | (opcode & 7), field(opcode, 3, 4)];
  const kind = field(opcode, 8, 2);
  if (kind === 3) {
    const isUsual = (opcode & 7) === 0 && (m < SP || opcode === BX_LR);
    return isUsual ? { form: at.BRANCH_TO, d: d ? LR : NOWHERE, n: m, cycles: 2 } : null;
  }
  if (kind === 2 && d === PC && m !== PC) {
    return { form: at.BRANCH_TO, n: m, cycles: 2 };
  }
  if (m === PC || d === PC || d === SP) {
    return null;
  }
  return [
    add(d, d, register(m), false, false),
    add(NOWHERE, d, register(m), true, true),
    logic(forms.MOVE, d, d, register(m), false),
  ][kind];
}

function miscellaneous(opcode: number): Decoded | null {
  const [low, last] = [opcode & 0xff, field(opcode, 8, 1)];
  switch (field(opcode, 8, 4)) {
    case 0:
      return add(SP, SP, constant((opcode & 0x7f) * 4), (opcode & 0x80) !== 0, false);
    case 2: {
      const dropped = opcode & 0x40 ? 24 : 16;
      return forms.shift(opcode & 7, field(opcode, 3, 3), dropped, dropped, !(opcode & 0x80));
    }
    case 4:
    case 5:
      return forms.multiple(at.PUSH, low | (last << LR), 1 - last);
    case 12:
    case 13:
      return forms.multiple(at.POP, low | (last << PC), 1 + last);
    default:
      return null;
  }
}

function onlyOnTheM33(opcode: number): Decoded | null {
  if ((opcode & 0x500) === 0x100) {
    const b = constant((field(opcode, 9, 1) << 6) + (field(opcode, 3, 5) << 1) + 2);
    const detail = opcode & 0x800 ? 0 : 1;
    return { form: at.BRANCH_ON_ZERO, n: opcode & 7, b, detail, cycles: 2 };
  }
  const startsBlock = opcode >> 8 === 0xbf && opcode & 15;
  return startsBlock ? { form: at.IF_THEN, b: constant(forms.itBits(opcode)) } : null;
}
