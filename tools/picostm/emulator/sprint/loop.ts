// AssemblyScript, which is compiled to WebAssembly: JavaScript is no quicker here than the
// libraries are.
import * as at from "./layout";

/** Fills a slot in. */
declare function decode(slot: i32, opcode: i32): void;

const FLASH_BASE = 0x10000000;
const RAM_BASE = 0x20000000;
const FIRST_WIDE_OPCODE = 0xe800;
/** The address bits of a return from an exception. */
const NOT_CODE: i32 = 0xc0000000;

/** One decoded instruction. An empty one has the cycles 0. */
@unmanaged
class Slot {
  opcode: i32;
  mask: i32;
  bits: i32;
  detail: i32;
  flags: i32;
  form: u8;
  d: u8;
  n: u8;
  m: u8;
  shift: u8;
  cycles: u8;
}

let ramBytes: u32 = 0;
let flashBytes: u32 = 0;

export function setSizes(ram: u32, flash: u32): void {
  ramBytes = ram;
  flashBytes = flash;
}

function get(core: i32, register: i32): i32 {
  return load<i32>(core + register * 4);
}

function set(core: i32, register: i32, value: i32): void {
  store<i32>(core + register * 4, value);
}

/** Where some bytes of the chip's RAM are here, or 0. */
function inRam(address: i32, bytes: u32): i32 {
  return <u32>(address - RAM_BASE) <= ramBytes - bytes ? address - RAM_BASE + at.RAM : 0;
}

function inRamOrFlash(address: i32, bytes: u32): i32 {
  const offset = address - FLASH_BASE;
  return <u32>offset <= flashBytes - bytes ? offset + at.FLASH : inRam(address, bytes);
}

/** rp2350js keeps an IT block's condition and mask in two parts of the status. */
function itState(status: i32): i32 {
  return ((status >>> 19) & 0xc0) | ((status >>> 10) & 0x3f);
}

function nextInItBlock(status: i32): i32 {
  const mask = (status >>> 10) & 0x1f;
  return mask & 7 ? (status & ~(0x1f << 10)) | (((mask << 1) & 0x1f) << 10) : status & ~at.IT_BITS;
}

function holds(conditions: i32, status: i32): bool {
  return ((conditions >> (status >>> 28)) & 1) !== 0;
}

/** Runs one instruction and returns its cycles, or changes nothing and returns 0. */
function step(core: i32): i32 {
  const address = get(core, at.PC) & ~1;
  const code = inRamOrFlash(address, 4);
  if (!code) {
    return 0;
  }
  const first: i32 = load<u16>(code);
  const isWide = first >= FIRST_WIDE_OPCODE;
  const opcode = select<i32>(rotl(load<i32>(code), 16), first, isWide);
  const slot = changetype<Slot>(at.SLOTS + code * (at.SLOT_BYTES / 2));
  if (slot.opcode !== opcode || !slot.cycles) {
    decode(changetype<i32>(slot), opcode);
  }
  let next = address + 2 + 2 * i32(isWide);
  let status = get(core, at.STATUS);
  let flags = slot.flags;
  let cycles: i32 = slot.cycles;
  if (status & at.IT_BITS) {
    if (slot.form === at.LIBRARY || slot.form === at.IF_THEN) {
      return 0;
    }
    const runs = holds(load<i32>(at.CONDITIONS + (itState(status) >> 4) * 4), status);
    status = nextInItBlock(status);
    if (!runs) {
      set(core, at.STATUS, status);
      set(core, at.PC, next);
      return 1;
    }
    // Of the 16-bit instructions, only comparisons set flags there.
    flags = isWide || slot.d === at.NOWHERE ? flags : 0;
  }
  const a = get(core, slot.n);
  const detail = slot.detail;
  let b = ((get(core, slot.m) << slot.shift) & slot.mask) | slot.bits;
  let result = 0;
  let carries = 0;
  switch (<i32>slot.form) {
    case at.ADD:
      b ^= detail;
      result = a + b - detail;
      carries = (((a & b) | ((a | b) & ~result)) >>> 2) & at.C;
      carries |= (((a ^ result) & (b ^ result)) >>> 3) & at.V;
      break;
    case at.LOGIC:
      result = (a & -(detail & 1)) ^ (b & -((detail >> 1) & 1)) ^ (a & b & -(detail >> 2));
      break;
    case at.SHIFT:
    case at.SHIFT_SIGNED:
      result = slot.form === at.SHIFT ? b >>> detail : b >> detail;
      carries = (a >> (detail ? detail - 1 : 32 - slot.shift)) & 1 ? at.C : 0;
      break;
    case at.LOAD: {
      const from = inRamOrFlash(a + b, 4);
      if (!from || from & (detail - 1)) {
        return 0;
      }
      result = load<i32>(from) & (-1 >>> (32 - 8 * detail));
      break;
    }
    case at.STORE: {
      const to = inRam(a + b, 4);
      if (!to || to & (detail - 1)) {
        return 0;
      }
      const lanes = -1 >>> (32 - 8 * detail);
      result = get(core, slot.d);
      store<i32>(to, (load<i32>(to) & ~lanes) | (result & lanes));
      break;
    }
    case at.LITERAL: {
      const from = inRamOrFlash(((address + 4) & ~3) + b, 4);
      if (!from) {
        return 0;
      }
      result = load<i32>(from);
      break;
    }
    case at.PUSH: {
      const top = get(core, at.SP) - 4 * detail;
      let to = inRam(top, 4 * detail);
      if (!to || to & 3) {
        return 0;
      }
      for (; b; b &= b - 1, to += 4) {
        store<i32>(to, get(core, ctz(b)));
      }
      set(core, at.SP, top);
      break;
    }
    case at.POP: {
      const top = get(core, at.SP);
      let from = inRam(top, 4 * detail);
      if (!from || from & 3) {
        return 0;
      }
      next = b & (1 << at.PC) ? load<i32>(from + 4 * detail - 4) & ~1 : next;
      if (next & NOT_CODE) {
        return 0;
      }
      for (; b; b &= b - 1, from += 4) {
        set(core, ctz(b), load<i32>(from));
      }
      set(core, at.SP, top + 4 * detail);
      break;
    }
    case at.BRANCH:
    case at.BRANCH_ON_ZERO: {
      const isTaken = slot.form === at.BRANCH ? holds(detail, status) : i32(a === 0) === detail;
      result = next | 1;
      next += select<i32>(b, 0, isTaken);
      cycles = select<i32>(cycles, 1, isTaken);
      break;
    }
    case at.BRANCH_TO:
      if (a & NOT_CODE) {
        return 0;
      }
      result = next | 1;
      next = a & ~1;
      break;
    case at.IF_THEN:
      status |= b;
      break;
    case at.NOTHING:
      break;
    default:
      return 0;
  }
  const all = (result & at.N) | select<i32>(0, at.Z, result) | carries;
  set(core, slot.d, result);
  set(core, at.STATUS, (status & ~flags) | (all & flags));
  set(core, at.PC, next);
  return cycles;
}

/** Counts the cycles of the instruction that `step` ran, if it ran one. */
function counted(core: i32, cycles: i32): i32 {
  set(core, at.CYCLES, get(core, at.CYCLES) + cycles);
  return cycles;
}

/** Runs whichever core is behind, while that is before `until`. Returns how many instructions. */
export function run(most: i32, until: f64, cycleNanos: f64): i32 {
  let time0 = load<f64>(at.TIME * 4);
  let time1 = load<f64>(at.TIME * 4 + at.CORE_BYTES);
  let count = 0;
  // A copy of `step` for each core lets the host predict its branches.
  for (; count < most && (time0 < until || time1 < until); count++) {
    let cycles: i32;
    if (time0 <= time1) {
      cycles = counted(0, inline.always(step(0)));
      time0 += cycles * cycleNanos;
    } else {
      cycles = counted(at.CORE_BYTES, inline.always(step(at.CORE_BYTES)));
      time1 += cycles * cycleNanos;
    }
    if (!cycles) {
      break;
    }
  }
  store<f64>(at.TIME * 4, time0);
  store<f64>(at.TIME * 4 + at.CORE_BYTES, time1);
  return count;
}
