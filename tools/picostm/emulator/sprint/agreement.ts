// A check, run by the tests: each instruction that a sprint takes must leave the registers, flags,
// RAM and cycle count just as the library's core does. Its one argument is the chip.
import { Chip } from "../chip.ts";
import type { Cpu } from "../cores/cpu.ts";
import { hex } from "../fault.ts";
import { RAM_BASE } from "../memory.ts";
import { Random } from "../random.ts";
import { rp2040 } from "../rp2040.ts";
import { rp2350 } from "../rp2350.ts";
import { ALWAYS, itBits } from "./forms.ts";
import { PC, SP } from "./layout.ts";
import { Sprint } from "./sprint.ts";

const NARROW_OPCODES = 0xe800;
const STATES_FOR_EACH = 3;
const WIDE_TRIALS = 200_000;
// Wide enough for any offset from a pointer into its middle.
const WINDOW_BYTES = 0x2400;
const POINTER = RAM_BASE + 0x1000;
const THUMB = 1 << 24;
const SOME_EXCEPTION = 20;
const EDGES = [0, 1, 2, 4, 31, 32, 0x7fffffff, 0x80000000, 0xffffffff, 0xfffffff9, 0x10000100];
/** Random bits would hardly ever make these. */
const RARE_FIRST_HALVES = [0xe92d, 0xe8bd, 0xf3bf, 0xea4f, 0xea5f];

const isM33 = process.argv[2] === "RP2350";
const sprint = new Sprint(isM33, 0x200000);
const chip = new Chip(isM33 ? rp2350() : rp2040(new Uint32Array(0x1000)), {
  sprint,
  watchdogRegisters: {},
  seed: 0,
  xipCache: false,
  uptimeMs: 0,
  onLacking() {},
});
const ram = Buffer.from(sprint.ram.buffer, sprint.ram.byteOffset, WINDOW_BYTES);
const before = Buffer.alloc(WINDOW_BYTES);
const after = Buffer.alloc(WINDOW_BYTES);
const generator = new Random(1);
const random = (limit?: number) => generator.below(limit);

function someValue(): number {
  const kind = random(8);
  const pointer = POINTER + (kind ? 4 * random(64) : random(256));
  return kind < 4 ? pointer : kind < 7 ? EDGES[random(EDGES.length)] : random();
}

function describe(cpu: Cpu, cycles: number): string {
  return [...cpu.registers, cpu.status >>> 0, cycles].map(hex).join(" ");
}

/** Returns whether the sprint took it. */
function compare(first: number, second: number): boolean {
  const cpu = chip.cpus[random(2)];
  chip.cpus[1 - cpu.id].hold();
  const address = POINTER - 0x800 + 2 * random(2);
  const registers = Array.from({ length: 16 }, (_, n) => (n === PC ? address : someValue()));
  registers[SP] &= ~3;
  const block = random(4) ? 0 : itBits((random(ALWAYS + 1) << 4) | (1 + random(15)));
  const status = (random(16) << 28) | (isM33 ? THUMB | block | (random(2) * SOME_EXCEPTION) : 0);
  before.writeUInt32LE(((second << 16) | first) >>> 0, address - RAM_BASE);
  const start = () => {
    before.copy(ram);
    cpu.registers.set(registers);
    cpu.status = status;
    cpu.time = 0;
    cpu.core.cycles = 0;
  };
  start();
  const untouched = describe(cpu, 0);
  const isTaken = sprint.run(chip.cpus, 1, 1, 1) === 1;
  const ours = describe(cpu, cpu.core.cycles);
  ram.copy(after);
  start();
  const theirs = isTaken ? describe(cpu, cpu.execute()) : untouched;
  if (ours !== theirs || !after.equals(ram)) {
    throw new Error(
      `${hex(first)} ${hex(second)} from\n${untouched}\ngave\n${ours}\nnot\n${theirs}`,
    );
  }
  return isTaken;
}

for (let at = 0; at < WINDOW_BYTES; at += 4) {
  before.writeUInt32LE(someValue(), at);
}
sprint.flash.set(before);
const taken = { narrow: 0, wide: 0 };
for (let trial = 0; trial < NARROW_OPCODES * STATES_FOR_EACH; trial++) {
  taken.narrow += Number(compare(trial % NARROW_OPCODES, 0));
}
for (let trial = 0; trial < WIDE_TRIALS; trial++) {
  const rare = RARE_FIRST_HALVES[random(10 * RARE_FIRST_HALVES.length)];
  const first = rare ?? NARROW_OPCODES + random(0x1800);
  // rp2350js takes a branch of nearly 4 MB for one of the control instructions, so none is tried.
  const isControl = first >> 7 === 0xf380 >> 7;
  taken.wide += Number(compare(first, isControl ? 0x8f00 + random(256) : random(0x10000)));
}
console.log(JSON.stringify(taken));
