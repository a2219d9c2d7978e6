import type { M33Registers } from "rp2350js";
import { field } from "../bus.ts";
import { roundToEven, saturate } from "./fpu.ts";

const words = new Uint32Array(2);
const double = new Float64Array(words.buffer);
const floats = new Float32Array(words.buffer);
const ROUND_TO_NEAREST = 3;

/**
 * The RP2350's double-precision coprocessor, as the SDK's fixed sequences use it. It keeps the
 * operands and works the answer out when that is read, so the steps in between mean nothing.
 */
export class Dcp {
  private readonly regs: M33Registers;
  private x = 0;
  private y = 0;
  private rounds = false;
  private engaged = false;

  constructor(regs: M33Registers) {
    this.regs = regs;
  }

  /** Returns whether it knows the instruction. */
  execute(first: number, second: number): boolean {
    const { r } = this.regs;
    const [low, high, code, crm] = [second >> 12, first & 15, field(second, 4, 4), second & 15];
    const twoRegisters = !(first & 0x200);
    if (!twoRegisters && !(second & 0x10)) {
      this.rounds = field(second, 5, 3) === ROUND_TO_NEAREST;
      return true;
    }
    if (!(first & 0x10)) {
      words.set([r[low], r[high]]);
      this.load(code, crm);
      return twoRegisters;
    }
    const isPeek = first >= 0xf000;
    if (twoRegisters) {
      double[0] = this.readTwoWords(code, crm);
      [r[low], r[high]] = words;
      this.engaged &&= isPeek || (crm !== 0 && crm !== 10);
      return true;
    }
    const word = this.readWord(field(second, 5, 3), crm);
    if (word !== null && low === 15) {
      this.regs.xpsr = (this.regs.xpsr & 0x0fffffff) | (word & 0xf0000000);
    } else if (word !== null) {
      r[low] = word;
    }
    this.engaged &&= isPeek;
    return word !== null;
  }

  private load(code: number, crm: number): void {
    this.engaged = true;
    if (code === 0 && crm === 2) {
      this.rounds = double[0] === 1;
    } else if (code <= 1 && crm === 1) {
      this.y = double[0];
    } else if (code <= 1 && crm === 0) {
      this.x = double[0];
    } else if (code === 1) {
      [this.x, this.y] = floats;
    } else if (code >= 6 && code <= 9) {
      this.x = [words[0], words[0] | 0, double[0], floats[0]][code - 6];
      this.y = 0;
    }
  }

  private answer(operation: number): number {
    const { x, y } = this;
    return [x + y, x - y, x * y, x / y, Math.sqrt(x), x][operation];
  }

  /** The state that a handler saves is in 8 to 10. */
  private readTwoWords(code: number, crm: number): number {
    return crm === 0 ? this.answer(code >> 1) : ([this.x, this.y, +this.rounds][crm - 8] ?? 0);
  }

  private readWord(operation: number, crm: number): number | null {
    const { x, y } = this;
    if (crm === 0 && operation === 1) {
      const unordered = Number.isNaN(x) || Number.isNaN(y);
      return (+this.engaged << 31) | (+(x === y) << 30) | (+(x >= y) << 29) | (+unordered << 28);
    }
    if (crm === 2) {
      floats[0] = this.answer(operation);
      return words[0];
    }
    return crm === 3
      ? saturate(this.rounds ? roundToEven(x) : Math.trunc(x), operation === 0)
      : null;
  }
}
