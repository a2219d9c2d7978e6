import { Fault as CoreFault, CortexM33Core, conditionPassed, type RPPPB2350 } from "rp2350js";
import { field } from "../bus.ts";
import { hex, Unmodelled } from "../fault.ts";
import { registers } from "../memory.ts";
import type { Sio } from "../peripherals/sio.ts";
import { Cpu, PRIVATE_PAGE, SCR, type Socket } from "./cpu.ts";
import { Dcp } from "./dcp.ts";
import { Fpu } from "./fpu.ts";
import { gpioCoprocessor } from "./gpio-coprocessor.ts";
import { Monitor } from "./monitor.ts";

const IRQ_COUNT = 52;
const EXCEPTION = { PENDSV: 14, SYSTICK: 15, FIRST_IRQ: 16 };
const EXCEPTION_RETURNS = 0xf0000000;
const FLOATS_IN_USE = 1 << 2;
const FPCCR = 0xf34;
const ICPR = 0x280;
const WFE_OPCODE = 0xbf20;
const ADD_PC_OPCODE = 0x4478;
const NOT_OURS = -1;
const SPINS_BEFORE_A_NAP = 4;

/** rp2350js has SysTick and the interrupts' priorities at the wrong offsets. */
function libraryOffset(offset: number): number {
  const moved = offset >> 4 === 1 ? 0x10 : offset >> 6 === 0x10 ? 0x100 : 0;
  return 0xe000 + offset + moved;
}

/** The RP2350's Cortex-M33. It runs by itself the instructions that rp2350js lacks or gets wrong. */
export class M33 extends Cpu {
  readonly core: CortexM33Core;
  readonly registers: Uint32Array;
  readonly monitor: Monitor;
  private readonly nvic: RPPPB2350["coreState"][number];
  private readonly fpu: Fpu;
  private readonly dcp: Dcp;
  private readonly sio: Sio;
  private readonly returnFromException: (value: number) => void;
  private readonly lines = [0, 0];
  /** WFEs in a row that ended at once because of the core's own store-exclusive. */
  private spins = 0;
  private napSince: number | null = null;

  constructor(socket: Socket, id: number, ppb: RPPPB2350, sio: Sio) {
    super(socket, id);
    const { memory } = this;
    const logger = { debug() {}, info() {}, warn() {}, error() {} };
    const chip = Object.assign(memory, { ppb, logger, onTrace() {} });
    const core = new CortexM33Core(chip as never, `core ${id}`, id);
    this.core = core;
    this.registers = socket.sprint.registersOf(id).fill(0);
    Object.assign(core.regs, { r: this.registers });
    this.nvic = ppb.coreState[id];
    this.sio = sio;
    this.fpu = new Fpu(core.regs, memory);
    this.dcp = new Dcp(core.regs);
    this.monitor = new Monitor(core.regs.r, memory, () => this.signalEvent());
    this.returnFromException = core.exceptionReturn.bind(core);
    // The return waits for the end of its instruction, which may be inside an IT block.
    core.exceptionReturn = (value) => {
      core.regs.pc = value | EXCEPTION_RETURNS;
    };
    core.fireSEV = () => socket.sendEvent();
    core.onBreak = () => this.breakpoint();
    core.deliverFault = (fault) => memory.fail(CoreFault[fault]);
    const read = (offset: number) => ppb.readUint32ViaCore(libraryOffset(offset), id);
    const write = (offset: number, value: number) => {
      this.systemControl = offset === SCR ? value : this.systemControl;
      core.interruptsUpdated ||= offset >> 3 === ICPR >> 3;
      // Floats are stacked at once, never lazily.
      ppb.writeUint32ViaCore(libraryOffset(offset), offset === FPCCR ? 0 : value, id);
    };
    memory.own.set(PRIVATE_PAGE, registers(read, write));
    memory.own.set(PRIVATE_PAGE + 0x20, registers(read, write));
  }

  get status(): number {
    return this.core.regs.xpsr | 0;
  }

  set status(bits: number) {
    this.core.regs.xpsr = bits;
  }

  get masked(): boolean {
    return this.core.regs.primask !== 0;
  }

  get inHandler(): boolean {
    return this.core.regs.ipsr !== 0;
  }

  get launched(): boolean {
    return this.nvic.vtor !== 0;
  }

  get tickPending(): boolean {
    return this.nvic.pendingSystick;
  }

  listensTo(irq: number): boolean {
    return field(this.nvic.nvicEnabled[irq >> 5], irq & 31, 1) === 1;
  }

  setClock(hertz: number): void {
    this.nvic.systickTimer.frequency = hertz;
  }

  /** The redundancy coprocessor keeps its salt, or the boot ROM would wait for one for ever. */
  reset(): void {
    const { core, nvic } = this;
    const { cycles } = core;
    Object.assign(nvic, { nvicEnabled: [0, 0], nvicPending: [...this.lines], vtor: 0, cpacr: 0 });
    Object.assign(nvic, { pendingPendSV: false, pendingSystick: false, scr: 0, shpr3: 0 });
    nvic.nvicPriority.fill(0);
    core.reset();
    core.cycles = cycles;
    this.systemControl = 0;
    this.monitor.clear();
  }

  get awakeCycles(): number {
    const { clock, cycleNanos } = this.socket;
    return (
      this.core.cycles + Math.round((clock.nanos - (this.napSince ?? clock.nanos)) / cycleNanos)
    );
  }

  hold(): void {
    this.endNap();
    super.hold();
  }

  resume(): void {
    this.endNap();
    super.resume();
  }

  takeInterrupt(): void {
    const { core, nvic, lines } = this;
    if (core.interruptsUpdated) {
      // A line that is still high is pending again.
      nvic.nvicPending[0] |= lines[0];
      nvic.nvicPending[1] |= lines[1];
      if (core.checkForInterrupts()) {
        this.monitor.clear();
        core.interruptsUpdated = false;
        core.cycles += 12;
        this.time += 12 * this.socket.cycleNanos;
      }
    }
  }

  execute(): number {
    const { core, registers: r } = this;
    const first = this.memory.readUint16(r[15] & ~1);
    let cycles = first >= 0xe800 ? this.executeWide(first) : this.executeNarrow(first);
    if (cycles === NOT_OURS) {
      cycles = core.executeInstruction();
    }
    if (r[15] >= EXCEPTION_RETURNS && core.regs.inHandlerMode()) {
      this.monitor.clear();
      this.returnFromException(r[15]);
    }
    return cycles;
  }

  protected setLine(irq: number, level: boolean): boolean {
    const [bank, bit] = [irq >> 5, 1 << (irq & 31)];
    if (level === ((this.lines[bank] & bit) !== 0)) {
      return false;
    }
    this.lines[bank] ^= bit;
    this.core.setInterrupt(irq, level);
    return level;
  }

  protected hasPreemptingInterrupt(): boolean {
    const { nvic, lines } = this;
    const { regs } = this.core;
    const core = this.core as unknown as { exceptionPriority(exception: number): number };
    const active = Math.min(
      regs.ipsr ? core.exceptionPriority(regs.ipsr) : 256,
      regs.basepri || 256,
    );
    const preempts = (exception: number) => core.exceptionPriority(exception) < active;
    const pending = lines.map((high, n) => (high | nvic.nvicPending[n]) & nvic.nvicEnabled[n]);
    for (let irq = 0; irq < IRQ_COUNT && pending[0] | pending[1]; irq++) {
      if (field(pending[irq >> 5], irq & 31, 1) && preempts(EXCEPTION.FIRST_IRQ + irq)) {
        return true;
      }
    }
    return (
      (nvic.pendingPendSV && preempts(EXCEPTION.PENDSV)) ||
      (nvic.pendingSystick && preempts(EXCEPTION.SYSTICK))
    );
  }

  private executeNarrow(opcode: number): number {
    if (opcode === WFE_OPCODE) {
      this.beforeWfe();
    } else if ((opcode & 0xfff8) === ADD_PC_OPCODE) {
      // The program counter reads as 4 bytes on, and rp2350js gives 2.
      const { itState } = this.core.regs;
      const runs = !itState || conditionPassed(this.core.regs, itState >> 4);
      this.registers[opcode & 7] += runs ? 2 : 0;
    } else if ((opcode >> 6 === 0x105 || opcode >> 6 === 0x106) && !this.core.regs.itState) {
      return this.withCarry(opcode & 7, opcode & 7);
    }
    return NOT_OURS;
  }

  /**
   * A core's own store-exclusive is an event for it, so a loop that takes a software spinlock and
   * then waits never sleeps. To spare the host, such a loop naps until a real event, and
   * counts as awake meanwhile.
   */
  private beforeWfe(): void {
    const { core, monitor } = this;
    if (!monitor.stored) {
      this.spins = 0;
    } else if (!core.eventRegistered && ++this.spins > SPINS_BEFORE_A_NAP) {
      this.napSince = this.socket.clock.nanos;
    } else {
      core.eventRegistered = true;
    }
    monitor.stored = false;
  }

  private endNap(): void {
    this.core.cycles = this.awakeCycles;
    this.napSince = null;
    this.spins = 0;
  }

  private executeWide(first: number): number {
    const { core, registers: r } = this;
    const { regs } = core;
    const ours = this.ownInstruction(first);
    if (!ours) {
      return NOT_OURS;
    }
    const [address, it] = [r[15] & ~1, regs.itState];
    const second = this.memory.readUint16(address + 2);
    if (it && !conditionPassed(regs, it >> 4)) {
      return NOT_OURS;
    }
    const cycles = ours.call(this, first, second);
    if (cycles !== NOT_OURS && (r[15] & ~1) === address) {
      r[15] = address + 4;
      regs.itState = it & 7 ? (it & 0xe0) | ((it << 1) & 0x1f) : 0;
      core.cycles += cycles;
    }
    return cycles;
  }

  /** Each of these returns its cycles, or NOT_OURS once it has seen the second halfword. */
  private ownInstruction(first: number): ((first: number, second: number) => number) | null {
    if ((first & 0xec00) === 0xec00) {
      return this.coprocessor;
    }
    if ((first & 0xff60) === 0xe840) {
      return this.exclusive;
    }
    if ((first & 0xffd0) === 0xfbc0) {
      return this.multiplyAndAdd;
    }
    if ((first & 0xfbd0) === 0xf150 || (first & 0xffd0) === 0xeb50) {
      return this.wideWithCarry;
    }
    return (first & 0xfb00) === 0xf200 || (first & 0xff80) === 0xf380 ? this.miscellaneous : null;
  }

  private coprocessor(first: number, second: number): number {
    const number = field(second, 8, 4);
    if (number === 7) {
      return NOT_OURS;
    }
    let known = false;
    if (number === 0) {
      known = gpioCoprocessor(this.sio, this.registers, first, second);
    } else if (number === 4) {
      known = this.dcp.execute(first, second);
    } else if (number >> 1 === 5) {
      this.core.regs.control |= FLOATS_IN_USE;
      known = this.fpu.execute(first, second);
    }
    if (!known) {
      throw new Unmodelled(
        `the instruction ${hex((first << 16) | second)} (pc ${hex(this.registers[15])})`,
      );
    }
    return 1;
  }

  private exclusive(first: number, second: number): number {
    return this.monitor.execute(first, second) ? 2 : NOT_OURS;
  }

  private multiplyAndAdd(first: number, second: number): number {
    const r = this.registers;
    const [low, high] = [second >> 12, field(second, 8, 4)];
    const operand = (n: number) => BigInt(first & 0x20 ? r[n & 15] : r[n & 15] | 0);
    const addend = BigInt(r[low]) + (BigInt(r[high]) << (second & 0xf0 ? 0n : 32n));
    const sum = operand(first) * operand(second) + addend;
    r[low] = Number(BigInt.asUintN(32, sum));
    r[high] = Number(BigInt.asUintN(32, sum >> 32n));
    return 2;
  }

  private wideWithCarry(first: number, second: number): number {
    const isBranch = first >= 0xf000 && second & 0x8000;
    return isBranch ? NOT_OURS : this.withCarry(first & 15, field(second, 8, 4));
  }

  /** ADCS and SBCS: rp2350js has the right sum, but not always its carry or its overflow. */
  private withCarry(source: number, destination: number): number {
    const { regs } = this.core;
    const [a, carry] = [regs.r[source], Number(regs.C)];
    const cycles = this.core.executeInstruction();
    const sum = regs.r[destination];
    // A subtraction adds the complement, so this is the second addend of either.
    const b = (sum - a - carry) >>> 0;
    regs.C = a + b + carry !== sum;
    regs.V = (a | 0) + (b | 0) + carry !== (sum | 0);
    return cycles;
  }

  private miscellaneous(first: number, second: number): number {
    const { regs } = this.core;
    if (second & 0x8000) {
      regs.syncSpToBanked(); // for MRS and MSR
      if (first === 0xf3bf && second === 0x8f2f) {
        this.monitor.clear();
      }
      return first === 0xf3af && second === 0x8000 ? 1 : NOT_OURS;
    }
    if ((first & 0xfbff) !== 0xf20f && (first & 0xfbff) !== 0xf2af) {
      return NOT_OURS;
    }
    // ADR counts from a whole word.
    const offset = (field(first, 10, 1) << 11) | (field(second, 12, 3) << 8) | (second & 0xff);
    regs.r[field(second, 8, 4)] = ((regs.pc + 4) & ~3) + (first & 0x80 ? -offset : offset);
    return 1;
  }
}
