import { type Alarm, type Bus, Peripheral } from "../bus.ts";

const CTRL = 0x00;
const LOAD = 0x04;
const REASON = 0x08;
const TICK = 0x2c;
const ENABLE = 1 << 30;
const TRIGGER = 1 << 31;
const COUNTER = 0xffffff;
const TICK_RUNNING = 1 << 10;
const BECAUSE = { TIMED_OUT: 1, FORCED: 2 };

export type ResetCause = "watchdog" | "software";

export class Watchdog extends Peripheral {
  /** By offset. The reason and the scratch registers outlive the chip's reset. */
  private readonly kept: Record<number, number>;
  private readonly onReset: (cause: ResetCause) => void;
  private readonly alarm: Alarm;
  /** The RP2040 counts down twice each microsecond (erratum RP2040-E1). */
  private readonly countNanos: number;
  private control = 0;
  private loaded = 0;
  private loadedAt = 0;

  constructor(bus: Bus, kept: Record<number, number>, onReset: (cause: ResetCause) => void) {
    super(bus);
    this.kept = kept;
    this.onReset = onReset;
    this.countNanos = bus.isRp2350 ? 1000 : 500;
    this.alarm = bus.clock.createAlarm(() => {
      kept[REASON] = BECAUSE.TIMED_OUT;
      onReset("watchdog");
    });
  }

  protected read(offset: number): number {
    if (offset === CTRL) {
      return this.control | this.count;
    }
    return (this.kept[offset] ?? 0) | (offset === TICK ? TICK_RUNNING : 0);
  }

  protected write(offset: number, value: number): void {
    if (offset > REASON) {
      this.kept[offset] = value;
    } else if (offset === CTRL && value & TRIGGER) {
      this.kept[REASON] = BECAUSE.FORCED;
      this.onReset("software");
    } else {
      this.loaded = offset === LOAD ? value & COUNTER : this.count;
      this.loadedAt = this.bus.clock.nanos;
      this.control = offset === CTRL ? value & ~COUNTER : this.control;
      this.alarm.cancel();
      if (this.control & ENABLE) {
        this.alarm.schedule(this.loaded * this.countNanos);
      }
    }
  }

  private get count(): number {
    const running = this.control & ENABLE ? this.bus.clock.nanos - this.loadedAt : 0;
    return Math.max(0, this.loaded - Math.floor(running / this.countNanos));
  }
}
