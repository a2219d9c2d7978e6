import { type Alarm, type Bus, field, type Lines, Peripheral } from "../bus.ts";

const CS = 0x00;
const RESULT = 0x04;
const FCS = 0x08;
const FIFO = 0x0c;
const DIV = 0x10;
const INTR = 0x14;
const INTE = 0x18;
const INTF = 0x1c;
const INTS = 0x20;

const CONTROL = { ON: 1, THERMOMETER: 2, ONCE: 4, MANY: 8, READY: 0x100, INPUT: 0x7000 };
const QUEUE = { ON: 1, BYTES: 2, DMA: 8, EMPTY: 0x100, FULL: 0x200, UNDER: 0x400, OVER: 0x800 };
const INPUTS = 5;
const FIRST_PIN = 26;
const REFERENCE_VOLTS = 3.3;
const CYCLE_NANOS = 1e9 / 48e6;
const CONVERSION_CYCLES = 96;
export const ROOM_CELSIUS = 27;

export class Adc extends Peripheral {
  celsius = ROOM_CELSIUS;
  private readonly lines: Lines;
  private readonly finish: Alarm;
  private readonly pace: Alarm;
  private readonly depth: number;
  private settings: Record<number, number> = {};
  private samples: number[] = [];
  private errors = 0;
  private converting: number | null = null;

  constructor(bus: Bus, lines: Lines) {
    super(bus);
    this.lines = lines;
    this.depth = bus.isRp2350 ? 8 : 4;
    this.finish = bus.clock.createAlarm(() => this.finishConversion());
    this.pace = bus.clock.createAlarm(() => this.settings[CS] & CONTROL.MANY && this.convert());
  }

  reset(): void {
    this.settings = {};
    this.samples = [];
    this.errors = 0;
    this.converting = null;
    this.finish.cancel();
    this.update();
  }

  protected read(offset: number): number {
    const { samples, settings } = this;
    switch (offset) {
      case CS:
        return (
          settings[CS] | (settings[CS] & CONTROL.ON && this.converting === null ? CONTROL.READY : 0)
        );
      case FCS: {
        const ends =
          (samples.length ? 0 : QUEUE.EMPTY) | (samples.length === this.depth ? QUEUE.FULL : 0);
        return settings[FCS] | this.errors | ends | (samples.length << 16);
      }
      case FIFO: {
        this.errors |= samples.length ? 0 : QUEUE.UNDER;
        const sample = samples.shift() ?? 0;
        this.update();
        return sample;
      }
      case INTR:
        return Number(samples.length >= Math.max(1, field(settings[FCS], 24, 4)));
      case INTS:
        return (this.read(INTR) & settings[INTE]) | settings[INTF];
      default:
        return settings[offset] ?? 0;
    }
  }

  protected write(offset: number, value: number, bits: number): void {
    if (offset === CS) {
      const wasPaced = this.settings[CS] & CONTROL.MANY;
      this.settings[CS] = value & 0x1f700b;
      if (value & CONTROL.ON && value & (CONTROL.ONCE | CONTROL.MANY) && !wasPaced) {
        this.convert();
      }
    } else if (offset === FCS) {
      this.settings[FCS] = value & 0xf00000f;
      this.errors &= ~bits;
    } else {
      this.settings[offset] = value;
    }
    this.update();
  }

  private convert(): void {
    const steps = Math.round(
      (this.volts(field(this.settings[CS], 12, 3)) / REFERENCE_VOLTS) * 4096,
    );
    this.converting = Math.min(4095, Math.max(0, steps));
    this.finish.schedule(CONVERSION_CYCLES * CYCLE_NANOS);
  }

  private volts(input: number): number {
    if (input === INPUTS - 1) {
      return this.settings[CS] & CONTROL.THERMOMETER ? 0.706 - (this.celsius - 27) * 0.001721 : 0;
    }
    const pin = this.bus.pins[FIRST_PIN + (input % 4)];
    return (pin.driven ? null : pin.volts) ?? (pin.level ? REFERENCE_VOLTS : 0);
  }

  private finishConversion(): void {
    const { settings } = this;
    const sample = this.converting ?? 0;
    this.converting = null;
    settings[RESULT] = sample;
    if (settings[FCS] & QUEUE.ON && this.samples.length === this.depth) {
      this.errors |= QUEUE.OVER;
    } else if (settings[FCS] & QUEUE.ON) {
      this.samples.push(settings[FCS] & QUEUE.BYTES ? sample >> 4 : sample);
    }
    const inTurn = field(settings[CS], 16, INPUTS);
    if (inTurn) {
      let input = field(settings[CS], 12, 3);
      do {
        input = (input + 1) % INPUTS;
      } while (!field(inTurn, input, 1));
      settings[CS] = (settings[CS] & ~CONTROL.INPUT) | (input << 12);
    }
    if (settings[CS] & CONTROL.MANY) {
      const period = 1 + (settings[DIV] ?? 0) / 256;
      this.pace.schedule(Math.max(0, period - CONVERSION_CYCLES) * CYCLE_NANOS);
    }
    this.update();
  }

  private update(): void {
    this.bus.setInterrupt(this.lines.irq, this.read(INTS) !== 0);
    const wanted = (this.settings[FCS] & QUEUE.DMA) !== 0 && this.read(INTR) !== 0;
    this.bus.setDmaRequest(this.lines.request, wanted);
  }
}
