import { type Bus, field, type Lines, Peripheral } from "../bus.ts";
import { Unmodelled } from "../fault.ts";
import { type Block, StateMachine } from "./pio-machine.ts";

const CTRL = 0x000;
const FSTAT = 0x004;
const FDEBUG = 0x008;
const FLEVEL = 0x00c;
const TXF = 0x010;
const RXF = 0x020;
const IRQ = 0x030;
const IRQ_FORCE = 0x034;
const DBG_PADOUT = 0x03c;
const DBG_PADOE = 0x040;
const DBG_CFGINFO = 0x044;
const INSTR_MEM = 0x048;
const MACHINES = 0x0c8;
const MACHINE_BYTES = 0x18;
const MACHINES_END = MACHINES + 4 * MACHINE_BYTES;
/** After the raw interrupts, each of the two lines has these. */
const LINE = { ENABLED: 4, FORCED: 8, STATUS: 12, BYTES: 12 };
const NEIGHBOURS = 0xff0000;
const FIRST_FUNCTION = 6;

/** A PIO block: what its four state machines share. */
export class Pio extends Peripheral implements Block {
  readonly program = new Uint16Array(32);
  flags = 0;
  debug = 0;
  private readonly function: number;
  private readonly lines: Lines;
  private readonly rawInterrupts: number;
  private readonly machines: StateMachine[];
  private settings: Record<number, number> = {};
  /** The pins' outputs and their enables. */
  private readonly banks = [0, 0];

  constructor(bus: Bus, index: number, lines: Lines) {
    super(bus);
    this.function = FIRST_FUNCTION + index;
    this.lines = lines;
    this.rawInterrupts = bus.isRp2350 ? 0x16c : 0x128;
    this.machines = [0, 1, 2, 3].map((n) => new StateMachine(bus, this, n));
    for (const pin of bus.pins) {
      pin.listeners.add(() => this.wakeMachines());
    }
    this.changed();
  }

  reset(): void {
    this.write(CTRL, 0xf0, 0xf0);
    this.flags = this.debug = 0;
    this.settings = {};
    this.changed();
  }

  drivePins(directions: boolean, base: number, count: number, value: number): void {
    const { banks } = this;
    for (let n = 0; n < count; n++) {
      const number = (base + n) % 32;
      if (field(banks[+directions], number, 1) !== field(value, n, 1)) {
        banks[+directions] ^= 1 << number;
        const [high, enabled] = [!!field(banks[0], number, 1), !!field(banks[1], number, 1)];
        this.bus.pins[number]?.drive(this.function, high, enabled);
      }
    }
  }

  changed(): void {
    const { bus, lines } = this;
    for (const line of [0, 1]) {
      bus.setInterrupt(lines.irq + line, this.lineStatus(line) !== 0);
    }
    for (const { index, txFull, rx } of this.machines) {
      bus.setDmaRequest(lines.request + index, !txFull);
      bus.setDmaRequest(lines.request + 4 + index, rx.length > 0);
    }
    this.wakeMachines();
  }

  protected read(offset: number): number {
    if (offset >= RXF && offset < IRQ) {
      return this.machines[(offset - RXF) >> 2].take();
    }
    if (offset >= MACHINES && offset < MACHINES_END) {
      return this.machineAt(offset).read((offset - MACHINES) % MACHINE_BYTES);
    }
    switch (offset) {
      case CTRL:
        return this.gather(1, (it) => +it.enabled);
      case FSTAT:
        return this.gather(
          1,
          (it) => +it.rxFull | (+!it.rx.length << 8) | (+it.txFull << 16) | (+!it.tx.length << 24),
        );
      case FDEBUG:
        return this.debug;
      case FLEVEL:
        return this.gather(8, (it) => it.tx.length | (it.rx.length << 4));
      case IRQ:
        return this.flags;
      case DBG_PADOUT:
      case DBG_PADOE:
        return this.banks[(offset - DBG_PADOUT) >> 2];
      case DBG_CFGINFO:
        return (+this.bus.isRp2350 << 28) | 0x200404;
      case this.rawInterrupts: {
        const flags = field(this.flags, 0, this.bus.isRp2350 ? 8 : 4);
        return (flags << 8) | this.gather(1, (it) => +!!it.rx.length | (+!it.txFull << 4));
      }
      case this.rawInterrupts + LINE.STATUS:
        return this.lineStatus(0);
      case this.rawInterrupts + LINE.BYTES + LINE.STATUS:
        return this.lineStatus(1);
      default:
        return this.settings[offset] ?? 0;
    }
  }

  protected write(offset: number, value: number, bits: number): void {
    if (offset === CTRL) {
      if (this.bus.isRp2350 && value & NEIGHBOURS) {
        throw new Unmodelled("one PIO block's control of another");
      }
      for (const machine of this.machines) {
        const [enable, restart, restartClock] = [0, 4, 8].map((n) =>
          field(value, n + machine.index, 1),
        );
        machine.control(!!enable, !!restart, !!restartClock);
      }
    } else if (offset === FDEBUG) {
      this.debug &= ~bits;
    } else if (offset >= TXF && offset < RXF) {
      this.machines[(offset - TXF) >> 2].put(value);
    } else if (offset === IRQ) {
      this.flags &= ~bits;
    } else if (offset === IRQ_FORCE) {
      this.flags |= bits & 0xff;
    } else if (offset >= INSTR_MEM && offset < MACHINES) {
      this.program[(offset - INSTR_MEM) >> 2] = value;
    } else if (offset >= MACHINES && offset < MACHINES_END) {
      this.machineAt(offset).write((offset - MACHINES) % MACHINE_BYTES, value);
    } else {
      this.settings[offset] = value;
    }
    this.changed();
  }

  private machineAt(offset: number): StateMachine {
    return this.machines[Math.floor((offset - MACHINES) / MACHINE_BYTES)];
  }

  private gather(stride: number, bitsOf: (machine: StateMachine) => number): number {
    return this.machines.reduce((bits, it) => bits | (bitsOf(it) << (stride * it.index)), 0);
  }

  private lineStatus(line: number): number {
    const at = this.rawInterrupts + line * LINE.BYTES;
    const enabled = this.settings[at + LINE.ENABLED];
    return (enabled && this.read(this.rawInterrupts) & enabled) | this.settings[at + LINE.FORCED];
  }

  private wakeMachines(): void {
    for (const machine of this.machines) {
      machine.wake();
    }
  }
}
