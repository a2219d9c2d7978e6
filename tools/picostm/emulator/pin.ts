export const PIN_COUNT = 30;
const NO_FUNCTION = 0x1f;
const PULL_DOWN = 1 << 2;
const PULL_UP = 1 << 3;
const INPUT_ENABLE = 1 << 6;
const OUTPUT_DISABLE = 1 << 7;

function overridden(value: boolean, override: number): boolean {
  return override < 2 ? value !== (override === 1) : override === 3;
}

/** One GPIO: its multiplexer, its pad, and the wire on it. */
export class Pin {
  readonly number: number;
  /** Called when `level` or `input` has changed. */
  readonly listeners = new Set<() => void>();
  function = NO_FUNCTION;
  overrides = { output: 0, enable: 0, input: 0 };
  pad = 0;
  /** What something outside the chip drives. The chip's own output is stronger. */
  outside: boolean | null = null;
  /** A resistor outside the chip, which is stronger than the pad's. */
  pulledUp = false;
  /** A voltage from outside, for the ADC. */
  volts: number | null = null;
  /** The level on the wire, and that level as peripherals see it. */
  level = false;
  input = false;
  /** One bit for each function. */
  private outputs = 0;
  private enables = 0;

  constructor(number: number) {
    this.number = number;
  }

  get inputEnabled(): boolean {
    return (this.pad & INPUT_ENABLE) !== 0;
  }

  get output(): boolean {
    return overridden(((this.outputs >>> this.function) & 1) === 1, this.overrides.output);
  }

  get driven(): boolean {
    const enabled = overridden(((this.enables >>> this.function) & 1) === 1, this.overrides.enable);
    return enabled && !(this.pad & OUTPUT_DISABLE);
  }

  /** Sets what one function would drive, were it selected. */
  drive(source: number, high: boolean, enabled: boolean): void {
    const bit = 1 << source;
    this.outputs = high ? this.outputs | bit : this.outputs & ~bit;
    this.enables = enabled ? this.enables | bit : this.enables & ~bit;
    if (source === this.function) {
      this.update();
    }
  }

  driveFromOutside(level: boolean | null): void {
    this.outside = level;
    this.update();
  }

  update(): void {
    this.settle(this.driven ? this.output : (this.outside ?? this.pull));
  }

  /** A rise and a fall that take no time. */
  pulse(): void {
    this.settle(true);
    this.settle(false);
    this.update();
  }

  /** Both of the pad's pulls together keep the last level. A floating wire reads low. */
  private get pull(): boolean {
    const pulls = this.pad & (PULL_UP | PULL_DOWN);
    return this.pulledUp || pulls === PULL_UP || (pulls === (PULL_UP | PULL_DOWN) && this.level);
  }

  private settle(level: boolean): void {
    const input = overridden(level && this.inputEnabled, this.overrides.input);
    if (level !== this.level || input !== this.input) {
      this.level = level;
      this.input = input;
      for (const listener of this.listeners) {
        listener();
      }
    }
  }
}

/** One signal of a peripheral, which the multiplexers offer on several pins. */
export class Signal {
  private readonly routes: [pin: Pin, source: number][];

  /** `sourceOn` gives the function that selects this signal on a pin, if any does. */
  constructor(pins: readonly Pin[], sourceOn: (pin: number) => number | false) {
    this.routes = pins.flatMap((pin): Signal["routes"] => {
      const source = sourceOn(pin.number);
      return source === false ? [] : [[pin, source]];
    });
  }

  drive(high: boolean, enabled = true): void {
    for (const [pin, source] of this.routes) {
      pin.drive(source, high, enabled);
    }
  }

  /** The OR of the pins that select it, or null if none does. */
  get input(): boolean | null {
    let level = null;
    for (const [pin, source] of this.routes) {
      if (pin.function === source) {
        level ||= pin.input;
      }
    }
    return level;
  }

  listen(listener: () => void): void {
    for (const [pin, source] of this.routes) {
      pin.listeners.add(() => pin.function === source && listener());
    }
  }
}
