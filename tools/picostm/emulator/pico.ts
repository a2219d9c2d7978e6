import { Chip, type ChipOptions } from "./chip.ts";
import { Fault } from "./fault.ts";
import { HangDetector } from "./hang.ts";
import type { Model } from "./model.ts";
import type { Serial } from "./serial.ts";

const SLICE_INSTRUCTIONS = 50_000;
const SLICE_ALARMS = 20_000;
const MILLISECOND = 1e6;
// Shorter sleeps are USB transfers in flight, and the like: not the end of what the chip is doing.
const SHORT_SLEEP_NANOS = 200_000;
const INPUT_PATIENCE_NANOS = 20 * MILLISECOND;
const BOOT_NANOS = 3000 * MILLISECOND;
const VBUS_PIN = 24;
const VSYS_PIN = 29;
// USB's 5 V, less a diode's drop, through the board's divider.
const VSYS_THIRD_VOLTS = 4.8 / 3;

/** A board from power-up until it resets: runs the chip, feeds it input, and lets it sleep. */
export class Pico {
  readonly chip: Chip;
  private readonly serial: Serial;
  private readonly hangs: HangDetector;
  private bootDeadline: number;
  private lastInput = 0;
  private scriptStarted = { nanos: 0, hostMs: 0 };
  private sleepingSince: number | null = null;

  constructor(model: Model, options: ChipOptions, serial: Serial, onConnected: () => void) {
    const chip = new Chip(model, options);
    this.chip = chip;
    this.serial = serial;
    this.hangs = new HangDetector(chip);
    this.bootDeadline = chip.clock.nanos + BOOT_NANOS;
    chip.pins[VBUS_PIN].pulledUp = true;
    chip.pins[VBUS_PIN].update();
    chip.pins[VSYS_PIN].volts = VSYS_THIRD_VOLTS;
    serial.plugInto(chip.usb, () => {
      this.bootDeadline = Number.POSITIVE_INFINITY;
      onConnected();
    });
  }

  /** Whether only serial input could make anything happen. */
  get idle(): boolean {
    const { chip } = this;
    const waits = chip.stopReason === null && chip.nanosToNextAlarm === Number.POSITIVE_INFINITY;
    return waits && !this.serial.canDeliver;
  }

  /** The milliseconds that the script has had on the chip, if it has fallen well behind the host. */
  get laggingMs(): number | null {
    const { nanos, hostMs } = this.scriptStarted;
    const emulatedMs = (this.chip.clock.nanos - nanos) / MILLISECOND;
    const isBehind = emulatedMs < (performance.now() - hostMs) / 2;
    return isBehind && this.sleepingSince === null ? emulatedMs : null;
  }

  /** Does a slice of work, and returns how many milliseconds may pass before the next. */
  advance(): number {
    const { chip, serial } = this;
    chip.run(SLICE_INSTRUCTIONS);
    if (chip.stopReason !== null) {
      return 0;
    }
    this.hangs.check();
    const booting = Number.isFinite(this.bootDeadline);
    const sleep = chip.nanosToNextAlarm;
    if (booting && chip.clock.nanos + sleep > this.bootDeadline) {
      throw new Fault("hang: the firmware did not bring up a USB serial port");
    }
    const resting = sleep > SHORT_SLEEP_NANOS;
    if (!resting) {
      this.lastInput = serial.canDeliver ? this.lastInput : chip.clock.nanos;
    }
    // Input waits for a resting chip if it can: then a seed replays whatever the host's speed.
    if (
      serial.canDeliver &&
      (resting || chip.clock.nanos - this.lastInput > INPUT_PATIENCE_NANOS)
    ) {
      this.deliverInput();
    } else if (resting && !booting) {
      return this.sleepInRealTime(sleep);
    } else if (resting) {
      chip.sleep(sleep);
    } else {
      this.takeShortSleeps();
    }
    this.sleepingSince = null;
    return 0;
  }

  /** A peripheral at work while the cores sleep is a great many alarms. */
  private takeShortSleeps(): void {
    const { chip } = this;
    for (let left = SLICE_ALARMS; left > 0 && chip.stopReason === null; left--) {
      const sleep = chip.nanosToNextAlarm;
      if (sleep === 0 || sleep > SHORT_SLEEP_NANOS) {
        return;
      }
      chip.sleep(sleep);
    }
  }

  private deliverInput(): void {
    const { chip, serial } = this;
    if (serial.nextStartsScript) {
      chip.sleep(MILLISECOND - (chip.clock.nanos % MILLISECOND));
      chip.stalls.restart();
      this.scriptStarted = { nanos: chip.clock.nanos, hostMs: performance.now() };
    }
    serial.deliver();
    this.lastInput = chip.clock.nanos;
  }

  private sleepInRealTime(nanos: number): number {
    this.sleepingSince ??= performance.now();
    const left = nanos / MILLISECOND - (performance.now() - this.sleepingSince);
    if (left >= 1) {
      return left;
    }
    this.chip.sleep(nanos);
    this.sleepingSince = null;
    return 0;
  }
}
