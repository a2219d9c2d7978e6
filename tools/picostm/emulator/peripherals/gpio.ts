import { type Bus, field, Peripheral } from "../bus.ts";
import type { Pin } from "../pin.ts";

const EVENT = { LOW: 1, HIGH: 2, FELL: 4, ROSE: 8 };
/** After the raw events, each core has a table of each of these. */
const TABLE = { ENABLED: 0, FORCED: 1, STATUS: 2 };
const TABLES_PER_CORE = 3;
const PINS_PER_WORD = 8;

/** IO_BANK0: the pins' functions, and each core's interrupts from them. */
export class Gpio extends Peripheral {
  private readonly irq: number;
  private readonly firstTable: number;
  private readonly words: number;
  private readonly controls: number[];
  private readonly events: Uint32Array;
  private readonly tables: Uint32Array[];

  constructor(bus: Bus, irq: number) {
    super(bus);
    this.irq = irq;
    this.firstTable = bus.isRp2350 ? 0x230 : 0xf0;
    this.words = bus.isRp2350 ? 6 : 4;
    this.controls = bus.pins.map((pin) => pin.function);
    this.events = new Uint32Array(this.words);
    this.tables = Array.from({ length: 3 * TABLES_PER_CORE }, () => new Uint32Array(this.words));
    for (const pin of bus.pins) {
      let last = pin.input;
      pin.listeners.add(() => {
        const edge = pin.input === last ? 0 : pin.input ? EVENT.ROSE : EVENT.FELL;
        last = pin.input;
        this.record(pin, edge);
      });
    }
  }

  /**
   * Notes a pin's level, and perhaps an edge. A pin that nothing has touched has no level here,
   * so a handler that walks the raw events meets fewer than on silicon.
   */
  record(pin: Pin, edge = 0): void {
    const word = Math.floor(pin.number / PINS_PER_WORD);
    const shift = (pin.number % PINS_PER_WORD) * 4;
    const level = pin.input ? EVENT.HIGH : pin.inputEnabled ? EVENT.LOW : 0;
    this.events[word] = (this.events[word] & ~(3 << shift)) | ((level | edge) << shift);
    const enabled = this.tables[TABLE.ENABLED][word] | this.tables[TABLES_PER_CORE][word];
    if (field(enabled, shift, 4)) {
      this.updateInterrupts();
    }
  }

  protected read(offset: number): number {
    const pin = this.bus.pins[offset >> 3];
    if (pin) {
      const status = (+pin.output << 9) | (+pin.driven << 13) | (+pin.level << 17);
      return offset & 4 ? this.controls[pin.number] : status;
    }
    const [table, word] = this.locate(offset);
    if (table % TABLES_PER_CORE === TABLE.STATUS) {
      return this.status(table - TABLE.STATUS, word);
    }
    return (table === -1 ? this.events : this.tables[table])?.[word] ?? 0;
  }

  protected write(offset: number, value: number, bits: number): void {
    const pin = this.bus.pins[offset >> 3];
    const [table, word] = this.locate(offset);
    if (pin && offset & 4) {
      const [output, enable] = this.bus.isRp2350 ? [12, 14] : [8, 12];
      this.controls[pin.number] = value;
      pin.function = field(value, 0, 5);
      pin.overrides = {
        output: field(value, output, 2),
        enable: field(value, enable, 2),
        input: field(value, 16, 2),
      };
      pin.update();
    } else if (table === -1) {
      this.events[word] &= ~(bits & 0xcccccccc);
    } else if (this.tables[table]) {
      this.tables[table][word] = value;
    }
    this.updateInterrupts();
  }

  /** Which table, with -1 for the raw events, and which word of it. */
  private locate(offset: number): [number, number] {
    const index = (offset - this.firstTable) >> 2;
    return [Math.floor(index / this.words) - 1, index % this.words];
  }

  private status(first: number, word: number): number {
    const { events, tables } = this;
    return (
      (events[word] & tables[first + TABLE.ENABLED]?.[word]) | tables[first + TABLE.FORCED]?.[word]
    );
  }

  private updateInterrupts(): void {
    for (const core of [0, 1]) {
      const raised = this.events.some((_, word) => this.status(core * TABLES_PER_CORE, word));
      this.bus.setInterrupt(this.irq, raised, core);
    }
  }
}

/** PADS_BANK0: pulls, and the input and output buffers. */
export class Pads extends Peripheral {
  private readonly written: (pin: Pin) => void;

  constructor(bus: Bus, written: (pin: Pin) => void) {
    super(bus);
    this.written = written;
    for (const pin of bus.pins) {
      pin.pad = bus.isRp2350 ? 0x116 : 0x56;
    }
  }

  protected read(offset: number): number {
    return this.bus.pins[offset / 4 - 1]?.pad ?? 0;
  }

  protected write(offset: number, value: number): void {
    const pin = this.bus.pins[offset / 4 - 1];
    if (pin) {
      pin.pad = value;
      pin.update();
      this.written(pin);
    }
  }
}
