import { type Alarm, type Bus, field } from "../bus.ts";
import { Unmodelled } from "../fault.ts";

const CLKDIV = 0x00;
const EXECCTRL = 0x04;
const SHIFTCTRL = 0x08;
const ADDR = 0x0c;
const INSTR = 0x10;

const EXEC = { SIDE_DIRECTIONS: 1 << 29, SIDE_OPTIONAL: 1 << 30, STALLED: 1 << 31 };
const SHIFT = {
  AUTOPUSH: 1 << 16,
  AUTOPULL: 1 << 17,
  IN_RIGHT: 1 << 18,
  OUT_RIGHT: 1 << 19,
  JOIN_TX: 1 << 30,
  JOIN_RX: 1 << 31,
};
const DEBUG = { RX_STALL: 1, RX_UNDER: 1 << 8, TX_OVER: 1 << 16, TX_STALL: 1 << 24 };

/** What a state machine shares with the others of its block. */
export interface Block {
  readonly program: Uint16Array;
  flags: number;
  debug: number;
  drivePins(directions: boolean, base: number, count: number, value: number): void;
  /** A FIFO or a flag has changed. */
  changed(): void;
}

function lowBits(value: number, count: number): number {
  return count === 32 ? value >>> 0 : field(value, 0, count);
}

function reversed(value: number): number {
  return Number.parseInt([...(value >>> 0).toString(2).padStart(32, "0")].reverse().join(""), 2);
}

/** Takes one alarm for each instruction. A delay or a stall costs the host nothing. */
export class StateMachine {
  readonly index: number;
  enabled = false;
  tx: number[] = [];
  rx: number[] = [];
  private readonly bus: Bus;
  private readonly block: Block;
  private readonly alarm: Alarm;
  private divider = 0x10000;
  private execControl = 0x1f << 12;
  private shiftControl = SHIFT.IN_RIGHT | SHIFT.OUT_RIGHT;
  private pinControl = 5 << 26;
  private pc = 0;
  private x = 0;
  private y = 0;
  private isr = 0;
  private osr = 0;
  private shiftedIn = 0;
  private shiftedOut = 32;
  private jumped = false;
  private waitsOnOwnFlag = false;
  /** An instruction to run before the program's next: from `exec`, or written by a core. */
  private inserted: number | null = null;
  private forced = false;
  /** Set while it is stalled or off, and so has no alarm. */
  private resting = true;
  private lastTick = 0;

  constructor(bus: Bus, block: Block, index: number) {
    this.bus = bus;
    this.block = block;
    this.index = index;
    this.alarm = bus.clock.createAlarm(() => this.tick());
  }

  get txFull(): boolean {
    return this.tx.length >= this.depth(SHIFT.JOIN_TX, SHIFT.JOIN_RX);
  }

  get rxFull(): boolean {
    return this.rx.length >= this.depth(SHIFT.JOIN_RX, SHIFT.JOIN_TX);
  }

  put(word: number): void {
    if (this.txFull) {
      this.block.debug |= DEBUG.TX_OVER << this.index;
    } else {
      this.tx.push(word);
    }
  }

  take(): number {
    this.block.debug |= this.rx.length ? 0 : DEBUG.RX_UNDER << this.index;
    const word = this.rx.shift() ?? 0;
    this.block.changed();
    return word;
  }

  control(enabled: boolean, restart: boolean, restartClock: boolean): void {
    if (restart) {
      this.isr = this.shiftedIn = 0;
      this.shiftedOut = 32;
      this.inserted = null;
      this.waitsOnOwnFlag = this.forced = false;
    }
    if (restartClock) {
      this.lastTick = this.bus.clock.nanos;
    }
    if (restart || enabled !== this.enabled) {
      this.alarm.cancel();
      this.resting = true;
    }
    this.enabled = enabled;
  }

  /** Tries again on the next tick of its divided clock. */
  wake(): void {
    if (this.resting && (this.enabled || this.forced)) {
      this.resting = false;
      const { period } = this;
      this.alarm.schedule(period - ((this.bus.clock.nanos - this.lastTick) % period));
    }
  }

  read(offset: number): number {
    const stalled = this.forced ? EXEC.STALLED : 0;
    const { divider, execControl, shiftControl, pc, pinControl } = this;
    const instruction = this.block.program[pc];
    return [divider, execControl | stalled, shiftControl, pc, instruction, pinControl][offset >> 2];
  }

  write(offset: number, value: number): void {
    if (offset === CLKDIV) {
      this.divider = value & 0xffffff00;
    } else if (offset === EXECCTRL) {
      this.execControl = value & ~EXEC.STALLED;
    } else if (offset === SHIFTCTRL) {
      if ((value ^ this.shiftControl) & (SHIFT.JOIN_TX | SHIFT.JOIN_RX)) {
        this.tx = [];
        this.rx = [];
      }
      this.shiftControl = value;
    } else if (offset === INSTR) {
      this.inserted = value & 0xffff;
      this.forced = true;
      this.waitsOnOwnFlag = false;
      this.step();
    } else if (offset !== ADDR) {
      this.pinControl = value;
    }
  }

  private get period(): number {
    return ((this.divider >>> 0) / 0x10000 || 0x10000) * this.bus.cycleNanos;
  }

  private depth(own: number, other: number): number {
    return this.shiftControl & own ? 8 : this.shiftControl & other ? 0 : 4;
  }

  private tick(): void {
    this.lastTick = this.bus.clock.nanos;
    const cycles = this.enabled || this.forced ? this.step() : 0;
    this.resting = cycles === 0;
    if (cycles) {
      this.alarm.schedule(cycles * this.period);
    }
  }

  /** Returns how many cycles the instruction takes, or 0 if nothing can change until `wake`. */
  private step(): number {
    const { inserted, forced, pc, execControl, pinControl } = this;
    const instruction = inserted ?? this.block.program[pc];
    this.inserted = null;
    this.jumped = false;
    const done = this.execute(instruction);
    const sideBits = pinControl >>> 29;
    const optional = execControl & EXEC.SIDE_OPTIONAL ? 1 : 0;
    if (sideBits && (!optional || instruction & 0x1000)) {
      const directions = (execControl & EXEC.SIDE_DIRECTIONS) !== 0;
      const side = instruction >> (13 - sideBits);
      this.block.drivePins(directions, field(pinControl, 10, 5), sideBits - optional, side);
    }
    if (!done) {
      this.inserted = inserted;
      return 0;
    }
    this.forced = forced && this.inserted !== null;
    if (!this.jumped && inserted === null) {
      this.pc = pc === field(execControl, 12, 5) ? field(execControl, 7, 5) : (pc + 1) % 32;
    }
    if (inserted === null && (instruction & 0xe0ff) === pc) {
      return 0; // a jump to itself
    }
    return 1 + (this.inserted === null && !forced ? field(instruction, 8, 5 - sideBits) : 0);
  }

  /** Returns false if the instruction stalls. */
  private execute(instruction: number): boolean {
    const [upper, lower] = [field(instruction, 5, 3), field(instruction, 0, 5)];
    switch (instruction >> 13) {
      case 0:
        return !this.condition(upper) || this.jump(lower);
      case 1:
        return this.wait(upper >= 4, upper & 3, lower);
      case 2:
        return this.shiftIn(upper, lower || 32);
      case 3:
        return this.shiftOut(upper, lower || 32);
      case 4:
        if (lower) {
          throw new Unmodelled("PIO's random access to its RX FIFO");
        }
        return upper & 4
          ? this.pull(!!(upper & 2), !!(upper & 1))
          : this.push(!!(upper & 2), !!(upper & 1));
      case 5:
        return this.move(upper, lower >> 3, this.source(lower & 7));
      case 6:
        return this.signal(!!(upper & 2), !!(upper & 1), this.flagBit(lower));
      default:
        if (upper === 0 || upper === 4) {
          const { pinControl } = this;
          this.block.drivePins(
            upper === 4,
            field(pinControl, 5, 5),
            field(pinControl, 26, 3),
            lower,
          );
          return true;
        }
        return upper > 2 || this.store(upper, lower);
    }
  }

  private pin(number: number): boolean {
    return this.bus.pins[number % 32]?.input ?? false;
  }

  private condition(which: number): boolean {
    const { x, y } = this;
    switch (which) {
      case 1:
        return x === 0;
      case 2:
        this.x = (x - 1) >>> 0;
        return x !== 0;
      case 3:
        return y === 0;
      case 4:
        this.y = (y - 1) >>> 0;
        return y !== 0;
      case 5:
        return x !== y;
      case 6:
        return this.pin(field(this.execControl, 24, 5));
      case 7:
        return this.shiftedOut < this.pullThreshold;
      default:
        return true;
    }
  }

  private jump(address: number): true {
    this.pc = address & 31;
    this.jumped = true;
    return true;
  }

  private wait(level: boolean, source: number, index: number): boolean {
    if (source !== 2) {
      const base = [0, field(this.pinControl, 15, 5), 0, field(this.execControl, 24, 5)][source];
      return this.pin(base + index) === level;
    }
    const bit = this.flagBit(index);
    return !!(this.block.flags & bit) === level && (!level || this.signal(true, false, bit));
  }

  private flagBit(index: number): number {
    if (this.bus.isRp2350 && index & 8) {
      throw new Unmodelled("flags between PIO blocks");
    }
    return 1 << (index & 0x10 ? (index & 4) | ((index + this.index) & 3) : index & 7);
  }

  private signal(clear: boolean, wait: boolean, bit: number): boolean {
    const { block } = this;
    if (!this.waitsOnOwnFlag) {
      block.flags = clear ? block.flags & ~bit : block.flags | bit;
      block.changed();
    }
    this.waitsOnOwnFlag = wait && (block.flags & bit) !== 0;
    return !this.waitsOnOwnFlag;
  }

  private source(which: number): number {
    const { isRp2350 } = this.bus;
    if (which === 0) {
      const base = field(this.pinControl, 15, 5);
      let bits = 0;
      for (let n = (isRp2350 && field(this.shiftControl, 0, 5)) || 32; n--; ) {
        bits = (bits << 1) | +this.pin(base + n);
      }
      return bits;
    }
    if (which === 5) {
      const width = isRp2350 ? 5 : 4;
      const [n, of] = [
        field(this.execControl, 0, width),
        field(this.execControl, width, width - 3),
      ];
      return -(of === 2
        ? !!(this.block.flags & this.flagBit(n))
        : (of ? this.rx : this.tx).length < n);
    }
    return [0, this.x, this.y, 0, 0, 0, this.isr, this.osr][which];
  }

  /** Takes the destinations as `out` numbers them. */
  private store(destination: number, value: number): true {
    if (destination === 0 || destination === 4) {
      const { pinControl } = this;
      this.block.drivePins(
        destination === 4,
        field(pinControl, 0, 5),
        field(pinControl, 20, 6),
        value,
      );
    } else if (destination === 1) {
      this.x = value >>> 0;
    } else if (destination === 2) {
      this.y = value >>> 0;
    } else if (destination === 5) {
      this.jump(value);
    } else if (destination === 6) {
      this.isr = value;
    } else if (destination === 7) {
      this.inserted = value & 0xffff;
    }
    return true;
  }

  private move(destination: number, operation: number, source: number): true {
    const value = operation === 1 ? ~source : operation === 2 ? reversed(source) : source;
    if (destination === 7) {
      this.osr = value;
      this.shiftedOut = 0;
      return true;
    }
    this.shiftedIn = destination === 6 ? 0 : this.shiftedIn;
    return this.store([0, 1, 2, this.bus.isRp2350 ? 4 : 3, 7, 5, 6][destination], value);
  }

  private get pushThreshold(): number {
    return field(this.shiftControl, 20, 5) || 32;
  }

  private get pullThreshold(): number {
    return field(this.shiftControl, 25, 5) || 32;
  }

  private shiftIn(source: number, count: number): boolean {
    const shifted = Math.min(32, this.shiftedIn + count);
    const pushes = this.shiftControl & SHIFT.AUTOPUSH && shifted >= this.pushThreshold;
    if (pushes && this.rxFull) {
      return this.push(false, true);
    }
    const bits = lowBits(this.source(source), count);
    const kept = count === 32 ? 0 : this.isr;
    const right = this.shiftControl & SHIFT.IN_RIGHT;
    this.isr = right ? (kept >>> count) | (bits << (32 - count)) : (kept << count) | bits;
    this.shiftedIn = shifted;
    return !pushes || this.push(false, true);
  }

  private shiftOut(destination: number, count: number): boolean {
    const automatic = this.shiftControl & SHIFT.AUTOPULL;
    if (automatic && !this.pull(true, true)) {
      return false;
    }
    const right = this.shiftControl & SHIFT.OUT_RIGHT;
    const bits = right ? lowBits(this.osr, count) : this.osr >>> (32 - count);
    this.osr = count === 32 ? 0 : right ? this.osr >>> count : this.osr << count;
    this.shiftedOut = Math.min(32, this.shiftedOut + count);
    this.shiftedIn = destination === 6 ? count : this.shiftedIn;
    if (automatic && this.tx.length) {
      this.pull(true, true);
    }
    return this.store(destination, bits);
  }

  private push(ifFull: boolean, blocking: boolean): boolean {
    if (ifFull && this.shiftedIn < this.pushThreshold) {
      return true;
    }
    if (this.rxFull) {
      this.block.debug |= DEBUG.RX_STALL << this.index;
      if (blocking) {
        return false;
      }
    } else {
      this.rx.push(this.isr >>> 0);
      this.block.changed();
    }
    this.isr = this.shiftedIn = 0;
    return true;
  }

  private pull(ifEmpty: boolean, blocking: boolean): boolean {
    const alreadyPulled = this.shiftControl & SHIFT.AUTOPULL && this.shiftedOut === 0;
    if (alreadyPulled || (ifEmpty && this.shiftedOut < this.pullThreshold)) {
      return true;
    }
    if (blocking && !this.tx.length) {
      this.block.debug |= DEBUG.TX_STALL << this.index;
      return false;
    }
    this.osr = this.tx.shift() ?? this.x;
    this.shiftedOut = 0;
    this.block.changed();
    return true;
  }
}
