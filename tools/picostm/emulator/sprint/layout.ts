// What loop.ts and the code around it agree on. Both compilers read this, so it has only numbers.

export const SP = 13;
export const LR = 14;
export const PC = 15;
/** A core's words after its registers: its flags and IT state, and a result that is dropped. */
export const STATUS = 16;
export const NOWHERE = 17;
export const CYCLES = 18;
/** A double, in nanoseconds. */
export const TIME = 20;

export const N = 1 << 31;
export const Z = 1 << 30;
export const C = 1 << 29;
export const V = 1 << 28;
export const IT_BITS = 0x0600fc00;

// The forms of instruction. In each, `a` is register n, and `b` the operand.
/** Not one of ours. */
export const LIBRARY = 0;
/** The detail is -1 to subtract. */
export const ADD = 1;
/** The exclusive or of those of a, b and a & b that have their bit in the detail. */
export const LOGIC = 2;
/** Moves b right by the detail. */
export const SHIFT = 3;
export const SHIFT_SIGNED = 4;
/** At a + b. The detail is the number of bytes. */
export const LOAD = 5;
export const STORE = 6;
/** The word at b, counted from the whole word that the next instruction ends in. */
export const LITERAL = 7;
/** b has a bit for each register, and the detail is their number. */
export const PUSH = 8;
export const POP = 9;
/** By b, from the next instruction. The detail has a bit for each value of the flags that does. */
export const BRANCH = 10;
/** The detail is 1 to branch if a is zero, and 0 if it is not. */
export const BRANCH_ON_ZERO = 11;
export const BRANCH_TO = 12;
/** b is the new IT_BITS. */
export const IF_THEN = 13;
/** A barrier: the cores' accesses are in order as it is. */
export const NOTHING = 14;

// Offsets in the loop's memory, in bytes.
export const CORE_BYTES = 128;
/** For each condition, the detail of a BRANCH. */
export const CONDITIONS = 2 * CORE_BYTES;
export const RAM = 0x1000;
export const FLASH = RAM + 0x82000;
/** A Slot for each halfword before it. Pages that no code needs are never touched. */
export const SLOTS = FLASH + 0x400000;
export const SLOT_BYTES = 32;
