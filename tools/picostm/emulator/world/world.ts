import type { Alarm } from "../bus.ts";
import type { Chip } from "../chip.ts";
import { ROOM_CELSIUS } from "../peripherals/adc.ts";
import { type I2cPart, i2cTarget } from "./i2c-target.ts";
import { type SpiPart, spiTarget } from "./spi-target.ts";
import { type UartPart, uartEnd } from "./uart-end.ts";
import type { Wiring } from "./wiring.ts";

/** Times are in milliseconds from the script's start. */
export type Part =
  | { kind: "level"; pin: number; level: boolean | null; at: number }
  | { kind: "volts"; pin: number; volts: number; at: number }
  | { kind: "celsius"; celsius: number; at: number }
  | { kind: "wire"; from: number; to: number }
  | ({ kind: "i2c" } & I2cPart)
  | ({ kind: "spi" } & SpiPart)
  | ({ kind: "uart"; sends: [at: number, bytes: number[]][] } & UartPart);

type Call = { part: number; method: string; data: number[] };

const MOST_EDGES = 200_000;
const HIGH_VOLTS = 1.65;

/** What a test has wired to the board for one script, and what the pins did meanwhile. */
export class World {
  private readonly chip: Chip;
  private readonly undo: (() => void)[] = [];
  private readonly timed: [at: number, action: () => void][] = [];
  private readonly awaited: ((answer: number[]) => void)[] = [];
  private readonly recorded: [ms: number, level: boolean][][];
  private startedAt: number | null = null;

  constructor(chip: Chip, parts: Part[], send: (call: Call) => void) {
    this.chip = chip;
    this.recorded = chip.pins.map(() => []);
    for (const { number, pulledUp, volts } of chip.pins) {
      this.watch(number, (level) => this.record(number, level));
      this.undo.push(() => Object.assign(chip.pins[number], { pulledUp, volts, outside: null }));
    }
    for (const [index, part] of parts.entries()) {
      this.add(part, {
        clock: { createAlarm: (ring) => this.createAlarm(ring) },
        pins: chip.pins,
        watch: (pin, changed) => this.watch(pin, changed),
        call: (method, data, then = () => {}) => {
          chip.stopReason ??= "waiting";
          this.awaited.push(then);
          send({ part: index, method, data });
        },
      });
    }
    for (const pin of chip.pins) {
      pin.update();
    }
    chip.probe.onScriptStart = () => this.start();
  }

  /** Leaves the levels as they are, so that the next world makes no false edges. */
  unplug(): void {
    for (const undo of this.undo) {
      undo();
    }
    this.chip.adc.celsius = ROOM_CELSIUS;
    this.awaited.length = 0;
    this.release();
  }

  reply(answer: number[]): void {
    this.awaited.shift()?.(answer);
    this.release();
  }

  edges(pin: number): [number, boolean][] | "too many" {
    return this.recorded[pin].length > MOST_EDGES ? "too many" : this.recorded[pin];
  }

  private release(): void {
    if (!this.awaited.length && this.chip.stopReason === "waiting") {
      this.chip.stopReason = null;
    }
  }

  private add(part: Part, wiring: Wiring): void {
    const { pins, adc } = this.chip;
    switch (part.kind) {
      case "level":
        this.at(part.at, () => {
          pins[part.pin].volts = null;
          pins[part.pin].driveFromOutside(part.level);
        });
        break;
      case "volts":
        this.at(part.at, () => {
          pins[part.pin].volts = part.volts;
          pins[part.pin].driveFromOutside(part.volts > HIGH_VOLTS);
        });
        break;
      case "celsius":
        this.at(part.at, () => Object.assign(adc, { celsius: part.celsius }));
        break;
      case "wire":
        pins[part.to].driveFromOutside(pins[part.from].level);
        this.watch(part.from, (level) => pins[part.to].driveFromOutside(level));
        break;
      case "i2c":
        i2cTarget(wiring, part);
        break;
      case "spi":
        spiTarget(wiring, part);
        break;
      case "uart": {
        const send = uartEnd(wiring, part);
        for (const [at, bytes] of part.sends) {
          this.timed.push([at, () => send(bytes)]);
        }
      }
    }
  }

  private at(ms: number, action: () => void): void {
    if (ms) {
      this.timed.push([ms, action]);
    } else {
      action();
    }
  }

  /** One alarm walks the list, which keeps the order of things that happen at one time. */
  private start(): void {
    const { clock } = this.chip;
    const startedAt = clock.nanos;
    const events = this.timed.splice(0).sort(([a], [b]) => a - b);
    const wait = () =>
      events.length && alarm.schedule(Math.max(0, startedAt + events[0][0] * 1e6 - clock.nanos));
    const alarm = this.createAlarm(() => {
      events.shift()?.[1]();
      wait();
    });
    this.startedAt = startedAt;
    wait();
  }

  private record(pin: number, level: boolean): void {
    if (this.startedAt !== null && this.recorded[pin].length <= MOST_EDGES) {
      this.recorded[pin].push([(this.chip.clock.nanos - this.startedAt) / 1e6, level]);
    }
  }

  private createAlarm(ring: () => void): Alarm {
    const alarm = this.chip.clock.createAlarm(ring);
    this.undo.push(() => alarm.cancel());
    return alarm;
  }

  private watch(number: number, changed: (level: boolean) => void): void {
    const pin = this.chip.pins[number];
    let last = pin.level;
    const listener = () => {
      if (pin.level !== last) {
        last = pin.level;
        changed(last);
      }
    };
    pin.listeners.add(listener);
    this.undo.push(() => pin.listeners.delete(listener));
  }
}
