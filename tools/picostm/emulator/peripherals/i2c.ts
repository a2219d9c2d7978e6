import { type Alarm, type Bus, field, type Lines, Peripheral } from "../bus.ts";
import { Unmodelled } from "../fault.ts";
import { Signal } from "../pin.ts";

const CON = 0x00;
const TAR = 0x04;
const DATA_CMD = 0x10;
const FS_SCL_HCNT = 0x1c;
const FS_SCL_LCNT = 0x20;
const INTR_STAT = 0x2c;
const INTR_MASK = 0x30;
const RAW_INTR_STAT = 0x34;
const RX_TL = 0x38;
const TX_TL = 0x3c;
const CLR_INTR = 0x40;
const CLR_TX_ABRT = 0x54;
const CLR_STOP_DET = 0x60;
const CLR_START_DET = 0x64;
const ENABLE = 0x6c;
const STATUS = 0x70;
const TXFLR = 0x74;
const RXFLR = 0x78;
const TX_ABRT_SOURCE = 0x80;
const DMA_CR = 0x88;
const ENABLE_STATUS = 0x9c;

const MODE = { CONTROLLER: 1, TEN_BITS: 0x10 };
const COMMAND = { READ: 0x100, STOP: 0x200, RESTART: 0x400 };
const IRQ = { RX_FULL: 4, TX_EMPTY: 0x10, ABORT: 0x40, STOP: 0x200, START: 0x400 };
const ABORT = { ADDRESS: 1, DATA: 8 };
const CLEARED_BY: Record<number, number> = {
  [CLR_INTR]: -1,
  [CLR_TX_ABRT]: IRQ.ABORT,
  [CLR_STOP_DET]: IRQ.STOP,
  [CLR_START_DET]: IRQ.START,
};
const DEPTH = 16;
const FUNCTION = 3;

/** Work on the wires. It yields to wait for half a bit, or for the next command. */
type Steps<Result = void> = Generator<"half bit" | "command", Result>;

/** A DesignWare I2C block, as the only controller on its bus. */
export class I2c extends Peripheral {
  private readonly lines: Lines;
  private readonly sda: Signal;
  private readonly scl: Signal;
  private readonly alarm: Alarm;
  private settings: Record<number, number> = {};
  private commands: number[] = [];
  private received: number[] = [];
  private latched = 0;
  private abortSource = 0;
  private steps = this.serve();
  private waitsForCommand = true;
  private holdsBus = false;

  constructor(bus: Bus, index: number, lines: Lines) {
    super(bus);
    this.lines = lines;
    [this.sda, this.scl] = [0, 1].map(
      (place) =>
        new Signal(bus.pins, (pin) => field(pin, 1, 1) === index && pin % 2 === place && FUNCTION),
    );
    this.alarm = bus.clock.createAlarm(() => this.step());
    this.reset();
  }

  reset(): void {
    this.settings = { [CON]: 0x65, [FS_SCL_HCNT]: 6, [FS_SCL_LCNT]: 13, [RX_TL]: 0, [TX_TL]: 0 };
    this.commands = [];
    this.received = [];
    this.latched = this.abortSource = 0;
    this.steps = this.serve();
    this.waitsForCommand = true;
    this.holdsBus = false;
    this.alarm.cancel();
    this.scl.drive(false, false);
    this.sda.drive(false, false);
    this.update();
  }

  protected read(offset: number): number {
    const { commands, received, settings } = this;
    if (offset === DATA_CMD || offset in CLEARED_BY) {
      this.latched &= ~CLEARED_BY[offset];
      this.abortSource = this.latched & IRQ.ABORT ? this.abortSource : 0;
      const byte = offset === DATA_CMD ? received.shift() : 0;
      this.update();
      return byte ?? 0;
    }
    switch (offset) {
      case RAW_INTR_STAT:
        return (
          this.latched |
          (received.length > settings[RX_TL] ? IRQ.RX_FULL : 0) |
          (commands.length <= settings[TX_TL] && this.waitsForCommand ? IRQ.TX_EMPTY : 0)
        );
      case INTR_STAT:
        return this.read(RAW_INTR_STAT) & settings[INTR_MASK];
      case STATUS:
        return (
          (this.holdsBus ? 0x21 : 0) |
          (commands.length < DEPTH ? 2 : 0) |
          (commands.length ? 0 : 4) |
          (received.length ? 8 : 0) |
          (received.length === DEPTH ? 16 : 0)
        );
      case TXFLR:
        return commands.length;
      case RXFLR:
        return received.length;
      case TX_ABRT_SOURCE:
        return this.abortSource;
      case ENABLE_STATUS:
        return settings[ENABLE] & 1;
      default:
        return settings[offset] ?? 0;
    }
  }

  protected write(offset: number, value: number): void {
    const { settings } = this;
    if (offset !== DATA_CMD) {
      settings[offset] = value;
    } else if (this.commands.length < DEPTH && !this.abortSource) {
      this.commands.push(value);
    }
    if (!(settings[ENABLE] & 1)) {
      this.commands = [];
      this.received = [];
    } else if ((settings[CON] & (MODE.CONTROLLER | MODE.TEN_BITS)) !== MODE.CONTROLLER) {
      throw new Unmodelled("I2C as a target, or with 10-bit addresses");
    }
    if (this.waitsForCommand && this.commands.length) {
      this.step();
    }
    this.update();
  }

  private step(): void {
    this.waitsForCommand = this.steps.next().value === "command";
    if (!this.waitsForCommand) {
      const cycles = this.settings[FS_SCL_HCNT] + this.settings[FS_SCL_LCNT];
      this.alarm.schedule((Math.max(cycles, 2) * this.bus.cycleNanos) / 2);
    }
    this.update();
  }

  private *serve(): Steps {
    let addressed = -1;
    for (;;) {
      const command = yield* this.peek();
      this.commands.shift();
      const address = this.addressFor(command);
      if (!this.holdsBus || address !== addressed || command & COMMAND.RESTART) {
        addressed = address;
        yield* this.start();
        if (!(yield* this.send(address))) {
          yield* this.abort(ABORT.ADDRESS);
          continue;
        }
      }
      if (command & COMMAND.READ) {
        yield* this.receive(command, address);
      } else if (!(yield* this.send(command & 0xff))) {
        yield* this.abort(ABORT.DATA);
      } else if (command & COMMAND.STOP) {
        yield* this.stop();
      }
    }
  }

  private addressFor(command: number): number {
    return (field(this.settings[TAR], 0, 7) << 1) | (command & COMMAND.READ ? 1 : 0);
  }

  private *peek(): Steps<number> {
    while (!this.commands.length) {
      yield "command";
    }
    return this.commands[0];
  }

  /** A byte is acknowledged only once it is known that another will be read. */
  private *receive(command: number, address: number): Steps {
    let byte = 0;
    for (let n = 0; n < 8; n++) {
      byte = (byte << 1) | Number(yield* this.bit(true));
    }
    if (command & COMMAND.STOP) {
      yield* this.bit(true);
      yield* this.stop();
    }
    this.received = [...this.received, byte].slice(0, DEPTH);
    if (this.holdsBus) {
      const next = yield* this.peek();
      yield* this.bit(this.addressFor(next) !== address || (next & COMMAND.RESTART) !== 0);
    }
  }

  /** Returns whether the byte was acknowledged. */
  private *send(byte: number): Steps<boolean> {
    for (let n = 7; n >= 0; n--) {
      yield* this.bit(field(byte, n, 1) === 1);
    }
    return !(yield* this.bit(true));
  }

  private *bit(level: boolean): Steps<boolean> {
    yield* this.raiseClock(level);
    const seen = this.sda.input ?? true;
    this.scl.drive(false, true);
    return seen;
  }

  private *raiseClock(data: boolean): Steps {
    this.sda.drive(false, !data);
    yield "half bit";
    this.scl.drive(false, false);
    yield "half bit";
  }

  private *start(): Steps {
    this.holdsBus = true;
    yield* this.raiseClock(true);
    this.sda.drive(false, true);
    yield "half bit";
    this.scl.drive(false, true);
    this.latched |= IRQ.START;
  }

  private *stop(): Steps {
    yield* this.raiseClock(false);
    this.sda.drive(false, false);
    this.holdsBus = false;
    this.latched |= IRQ.STOP;
  }

  private *abort(source: number): Steps {
    yield* this.stop();
    this.commands = [];
    this.abortSource = source;
    this.latched |= IRQ.ABORT;
  }

  private update(): void {
    const { bus, lines } = this;
    const dma = this.settings[ENABLE] & 1 ? this.settings[DMA_CR] : 0;
    bus.setInterrupt(lines.irq, this.read(INTR_STAT) !== 0);
    bus.setDmaRequest(lines.request, (dma & 2) !== 0 && this.commands.length < DEPTH);
    bus.setDmaRequest(lines.request + 1, (dma & 1) !== 0 && this.received.length > 0);
  }
}
