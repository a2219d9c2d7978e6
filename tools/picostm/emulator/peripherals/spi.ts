import { type Alarm, type Bus, field, type Lines, Peripheral } from "../bus.ts";
import { Unmodelled } from "../fault.ts";
import { Signal } from "../pin.ts";

const CR0 = 0x00;
const CR1 = 0x04;
const DR = 0x08;
const SR = 0x0c;
const CPSR = 0x10;
const IMSC = 0x14;
const RIS = 0x18;
const MIS = 0x1c;
const ICR = 0x20;
const DMACR = 0x24;

const FORMAT = { OTHER_FRAMES: 0x30, POLARITY: 0x40, PHASE: 0x80 };
const CONTROL = { LOOP: 1, ON: 2, TARGET: 4 };
const DEPTH = 8;
const FUNCTION = 1;

/** A PL022, as the controller. */
export class Spi extends Peripheral {
  private readonly lines: Lines;
  private readonly rx: Signal;
  private readonly select: Signal;
  private readonly sck: Signal;
  private readonly tx: Signal;
  private readonly alarm: Alarm;
  private settings: Record<number, number> = {};
  private toSend: number[] = [];
  private received: number[] = [];
  private overran = false;
  /** The word on the wire. Each half of a bit is one step. */
  private frame: { out: number; in: number; bitsLeft: number; sampled: boolean } | null = null;

  constructor(bus: Bus, index: number, lines: Lines) {
    super(bus);
    this.lines = lines;
    [this.rx, this.select, this.sck, this.tx] = [0, 1, 2, 3].map(
      (place) =>
        new Signal(bus.pins, (pin) => field(pin, 3, 1) === index && pin % 4 === place && FUNCTION),
    );
    this.alarm = bus.clock.createAlarm(() => this.step());
    this.reset();
  }

  reset(): void {
    this.settings = { [CR0]: 0, [CPSR]: 0 };
    this.toSend = [];
    this.received = [];
    this.overran = false;
    this.frame = null;
    this.alarm.cancel();
    this.tx.drive(false);
    this.startFrame();
  }

  protected read(offset: number): number {
    const { toSend, received } = this;
    switch (offset) {
      case DR: {
        const word = received.shift() ?? 0;
        this.update();
        return word;
      }
      case SR:
        return (
          (toSend.length ? 0 : 1) |
          (toSend.length < DEPTH ? 2 : 0) |
          (received.length ? 4 : 0) |
          (received.length === DEPTH ? 8 : 0) |
          (this.frame || toSend.length ? 16 : 0)
        );
      case RIS:
        return (
          Number(this.overran) |
          (received.length >= DEPTH / 2 ? 4 : 0) |
          (toSend.length <= DEPTH / 2 ? 8 : 0)
        );
      case MIS:
        return this.read(RIS) & this.settings[IMSC];
      default:
        return this.settings[offset] ?? 0;
    }
  }

  protected write(offset: number, value: number, bits: number): void {
    if (offset === ICR) {
      this.overran &&= !(bits & 1);
    } else if (offset !== DR) {
      this.settings[offset] = value;
    } else if (this.toSend.length < DEPTH) {
      this.toSend.push(value);
    }
    if (this.settings[CR1] & CONTROL.TARGET || this.settings[CR0] & FORMAT.OTHER_FRAMES) {
      throw new Unmodelled("SPI as a target, or with TI or Microwire frames");
    }
    if (!this.frame) {
      this.startFrame();
    }
    this.update();
  }

  private startFrame(): void {
    const out = this.settings[CR1] & CONTROL.ON ? this.toSend.shift() : undefined;
    this.driveClock(false);
    this.select.drive(out === undefined);
    if (out !== undefined) {
      this.frame = { out, in: 0, bitsLeft: field(this.settings[CR0], 0, 4) + 1, sampled: true };
      this.wait();
    }
    this.update();
  }

  private step(): void {
    const { frame } = this;
    const late = (this.settings[CR0] & FORMAT.PHASE) !== 0;
    if (frame && !frame.sampled) {
      const looped = this.settings[CR1] & CONTROL.LOOP;
      frame.in =
        (frame.in << 1) | (looped ? field(frame.out, frame.bitsLeft, 1) : +!!this.rx.input);
      frame.sampled = true;
      this.driveClock(!late);
      this.wait();
    } else if (frame?.bitsLeft) {
      frame.sampled = false;
      this.driveClock(late);
      this.tx.drive(field(frame.out, --frame.bitsLeft, 1) === 1);
      this.wait();
    } else if (frame) {
      this.overran ||= this.received.length === DEPTH;
      this.received = [...this.received, frame.in].slice(0, DEPTH);
      this.frame = null;
      this.startFrame();
    }
  }

  private wait(): void {
    const cycles = Math.max(2, this.settings[CPSR]) * (field(this.settings[CR0], 8, 8) + 1);
    this.alarm.schedule((cycles * this.bus.peripheralCycleNanos) / 2);
  }

  private driveClock(active: boolean): void {
    this.sck.drive(active !== ((this.settings[CR0] & FORMAT.POLARITY) !== 0));
  }

  private update(): void {
    const { bus, lines } = this;
    const dma = this.settings[CR1] & CONTROL.ON ? this.settings[DMACR] : 0;
    bus.setInterrupt(lines.irq, this.read(MIS) !== 0);
    bus.setDmaRequest(lines.request, (dma & 2) !== 0 && this.toSend.length < DEPTH);
    bus.setDmaRequest(lines.request + 1, (dma & 1) !== 0 && this.received.length > 0);
  }
}
