import { field } from "../bus.ts";
import type { PinOperation, Sio } from "../peripherals/sio.ts";

const OPERATIONS: PinOperation[] = ["put", "toggle", "set", "clear"];
const INPUTS = 2;

/** The RP2350's coprocessor 0, for pins 0 to 31. Returns whether it knows the instruction. */
export function gpioCoprocessor(sio: Sio, r: Uint32Array, first: number, second: number): boolean {
  const twoRegisters = !(first & 0x200);
  const [bank, upperPins] = [field(second, 2, 2), second & 1];
  const [a, b] = [second >> 12, first & 15];
  if (first & 0x10) {
    r[a] = upperPins ? 0 : bank === INPUTS ? sio.inputs : sio.banks[bank];
    if (twoRegisters) {
      r[b] = 0;
    }
    return true;
  }
  const code = twoRegisters ? field(second, 4, 4) : field(first, 5, 3);
  const operation = OPERATIONS[code % 4];
  if (code >> 2 !== 1) {
    // A mask. From code 8 on, the second register says which word of pins.
    if (!(code >= 8 ? r[b] : upperPins)) {
      sio.changePins(bank, operation, r[a]);
    }
  } else if (r[a] < 32 && operation === "put") {
    sio.changePins(bank, r[b] ? "set" : "clear", 1 << r[a]);
  } else if (r[a] < 32 && (!twoRegisters || r[b])) {
    sio.changePins(bank, operation, 1 << r[a]);
  }
  return code < 12;
}
