import { type Alarm, type Bus, field, type Lines, Peripheral } from "../bus.ts";
import { type Format, Receiver, Sender } from "../frames.ts";
import { Signal } from "../pin.ts";

const DR = 0x00;
const RSR = 0x04;
const FR = 0x18;
const IBRD = 0x24;
const FBRD = 0x28;
const LCR_H = 0x2c;
const CR = 0x30;
const IFLS = 0x34;
const IMSC = 0x38;
const RIS = 0x3c;
const MIS = 0x40;
const ICR = 0x44;
const DMACR = 0x48;

const LCR = { BREAK: 1, PARITY: 2, EVEN: 4, TWO_STOP: 8, FIFOS: 0x10, STICK: 0x80 };
const CONTROL = { ON: 1, LOOP: 0x80, TX: 0x100, RX: 0x200, RTS: 0x4000, CTS: 0x8000 };
const IRQ = { RX: 0x10, TX: 0x20, TIMEOUT: 0x40, OVERRUN: 0x400 };
const OVERRUN = 1 << 11;
const TRIGGER_LEVELS = [4, 8, 16, 24, 28];
const TIMEOUT_BITS = 32;
const FUNCTION = 2;
const AUXILIARY_FUNCTION = 11;

/** A PL011. */
export class Uart extends Peripheral {
  private readonly lines: Lines;
  private readonly tx: Signal;
  private readonly cts: Signal;
  private readonly rts: Signal;
  private readonly sender: Sender;
  private readonly receiver: Receiver;
  private readonly timeout: Alarm;
  private settings: Record<number, number> = {};
  private toSend: number[] = [];
  private received: number[] = [];
  private interrupts = 0;
  private errors = 0;
  private overran = false;

  constructor(bus: Bus, index: number, lines: Lines) {
    super(bus);
    this.lines = lines;
    const signal = (place: number) =>
      new Signal(bus.pins, (pin) => {
        const auxiliary = bus.isRp2350 && pin % 4 === place + 2 && AUXILIARY_FUNCTION;
        return field(pin + 4, 3, 1) === index && (pin % 4 === place ? FUNCTION : auxiliary);
      });
    const rx = signal(1);
    [this.tx, this.cts, this.rts] = [signal(0), signal(2), signal(3)];
    const format = () => this.format;
    this.sender = new Sender(
      bus.clock,
      format,
      () => this.nextToSend(),
      (level) => this.transmit(level),
    );
    this.receiver = new Receiver(bus.clock, format, (word) => this.receive(word));
    this.timeout = bus.clock.createAlarm(() => {
      this.interrupts |= this.received.length ? IRQ.TIMEOUT : 0;
      this.update();
    });
    rx.listen(() => this.settings[CR] & CONTROL.LOOP || this.hear(rx.input === true));
    this.cts.listen(() => this.sender.start());
    this.reset();
  }

  reset(): void {
    this.settings = { [IBRD]: 0, [FBRD]: 0, [CR]: CONTROL.TX | CONTROL.RX, [IFLS]: 0x12 };
    this.toSend = [];
    this.received = [];
    this.interrupts = this.errors = 0;
    this.sender.stop();
    this.receiver.stop();
    this.tx.drive(true);
    this.update();
  }

  protected read(offset: number): number {
    switch (offset) {
      case DR:
        return this.takeReceived();
      case RSR:
        return this.errors;
      case FR:
        return (
          (this.cts.input ? 0 : 0x01) |
          (this.sender.busy || this.toSend.length ? 0x08 : 0) |
          (this.received.length ? 0 : 0x10) |
          (this.toSend.length >= this.depth ? 0x20 : 0) |
          (this.received.length >= this.depth ? 0x40 : 0) |
          (this.toSend.length ? 0 : 0x80)
        );
      case RIS:
        return this.interrupts;
      case MIS:
        return this.interrupts & this.settings[IMSC];
      default:
        return this.settings[offset] ?? 0;
    }
  }

  protected write(offset: number, value: number, bits: number): void {
    if (offset === DR) {
      if (this.toSend.length < this.depth && this.toSend.push(value & 0xff) > this.txTrigger) {
        this.interrupts &= ~IRQ.TX;
      }
    } else if (offset === RSR) {
      this.errors = 0;
    } else if (offset === ICR) {
      this.interrupts &= ~bits;
    } else {
      this.settings[offset] = value;
    }
    if (offset === LCR_H && !this.sender.busy) {
      this.transmit(true);
    }
    this.sender.start();
    this.update();
  }

  private get format(): Format {
    const line = this.settings[LCR_H];
    const even = (line & LCR.EVEN) !== 0;
    const divisor = Math.max(1, this.settings[IBRD] + this.settings[FBRD] / 64);
    return {
      bitNanos: 16 * divisor * this.bus.peripheralCycleNanos,
      dataBits: 5 + field(line, 5, 2),
      stopBits: line & LCR.TWO_STOP ? 2 : 1,
      parity: line & LCR.PARITY ? (odd) => (line & LCR.STICK ? !even : odd === even) : null,
    };
  }

  private get depth(): number {
    return this.settings[LCR_H] & LCR.FIFOS ? 32 : 1;
  }

  private get txTrigger(): number {
    return this.depth === 1 ? 0 : TRIGGER_LEVELS[field(this.settings[IFLS], 0, 3)];
  }

  private get rxTrigger(): number {
    return this.depth === 1 ? 1 : TRIGGER_LEVELS[field(this.settings[IFLS], 3, 3)];
  }

  private isOn(direction: number): boolean {
    return (this.settings[CR] & (CONTROL.ON | direction)) === (CONTROL.ON | direction);
  }

  /** The interrupt comes when the FIFO passes its trigger level, not while it is below it. */
  private nextToSend(): number | undefined {
    const held = this.settings[CR] & CONTROL.CTS && this.cts.input;
    const byte = this.isOn(CONTROL.TX) && !held ? this.toSend.shift() : undefined;
    if (byte !== undefined && this.toSend.length === this.txTrigger) {
      this.interrupts |= IRQ.TX;
    }
    this.update();
    return byte;
  }

  private transmit(bit: boolean): void {
    const level = bit && !(this.settings[LCR_H] & LCR.BREAK);
    this.tx.drive(level);
    if (this.settings[CR] & CONTROL.LOOP) {
      this.hear(level);
    }
  }

  private hear(level: boolean): void {
    if (this.isOn(CONTROL.RX)) {
      this.receiver.lineChanged(level);
    }
  }

  private receive(word: number): void {
    if (this.received.length < this.depth) {
      this.received.push(word | (this.overran ? OVERRUN : 0));
      this.overran = false;
      this.interrupts |= field(word, 8, 3) << 7;
      this.interrupts |= this.received.length >= this.rxTrigger ? IRQ.RX : 0;
    } else {
      this.overran = true;
      this.interrupts |= IRQ.OVERRUN;
    }
    this.timeout.schedule(TIMEOUT_BITS * this.format.bitNanos);
    this.update();
  }

  private takeReceived(): number {
    const word = this.received.shift() ?? 0;
    this.errors = word >> 8;
    this.interrupts &= this.received.length < this.rxTrigger ? ~IRQ.RX : -1;
    this.interrupts &= this.received.length ? -1 : ~IRQ.TIMEOUT;
    this.update();
    return word;
  }

  private update(): void {
    const { bus, lines, settings, received } = this;
    const dma = settings[CR] & CONTROL.ON ? settings[DMACR] : 0;
    bus.setInterrupt(lines.irq, (this.interrupts & settings[IMSC]) !== 0);
    bus.setDmaRequest(lines.request, (dma & 2) !== 0 && this.toSend.length < this.depth);
    bus.setDmaRequest(lines.request + 1, (dma & 1) !== 0 && received.length > 0);
    this.rts.drive(!(settings[CR] & CONTROL.RTS) || received.length >= this.rxTrigger);
  }
}
