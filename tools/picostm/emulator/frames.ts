// Asynchronous serial frames, bit by bit: for the chip's UARTs, and for whatever is wired to them.
import type { Alarm, Clock } from "./bus.ts";

export interface Format {
  bitNanos: number;
  dataBits: number;
  stopBits: number;
  /** Gives the parity bit, if there is one, from whether the data has an odd number of ones. */
  parity: ((odd: boolean) => boolean) | null;
}

export const FRAMING_ERROR = 1 << 8;
export const PARITY_ERROR = 1 << 9;
export const BREAK = 1 << 10;

function isOdd(bits: boolean[]): boolean {
  return bits.reduce((odd, bit) => odd !== bit, false);
}

export class Sender {
  busy = false;
  private bits: boolean[] = [];
  private readonly alarm: Alarm;
  private readonly format: () => Format;
  private readonly nextByte: () => number | undefined;
  private readonly drive: (level: boolean) => void;

  constructor(
    clock: Pick<Clock, "createAlarm">,
    format: () => Format,
    nextByte: () => number | undefined,
    drive: (level: boolean) => void,
  ) {
    this.alarm = clock.createAlarm(() => this.sendBit());
    this.format = format;
    this.nextByte = nextByte;
    this.drive = drive;
  }

  /** Sends bytes for as long as `nextByte` has any. */
  start(): void {
    if (!this.busy) {
      this.sendBit();
    }
  }

  stop(): void {
    this.alarm.cancel();
    this.bits = [];
    this.busy = false;
  }

  private sendBit(): void {
    const { bitNanos, dataBits, stopBits, parity } = this.format();
    const byte = this.bits.length ? undefined : this.nextByte();
    if (byte !== undefined) {
      const data = Array.from({ length: dataBits }, (_, n) => ((byte >> n) & 1) === 1);
      const check = parity ? [parity(isOdd(data))] : [];
      this.bits = [false, ...data, ...check, ...Array(stopBits).fill(true)];
    }
    const bit = this.bits.shift();
    this.busy = bit !== undefined;
    if (bit !== undefined) {
      this.alarm.schedule(bitNanos);
      this.drive(bit);
    }
  }
}

export class Receiver {
  private level = true;
  /** The samples of the frame that is arriving, from its start bit. */
  private bits: boolean[] | null = null;
  private readonly alarm: Alarm;
  private readonly format: () => Format;
  private readonly deliver: (byteAndErrors: number) => void;

  constructor(
    clock: Pick<Clock, "createAlarm">,
    format: () => Format,
    deliver: (byteAndErrors: number) => void,
  ) {
    this.alarm = clock.createAlarm(() => this.sample());
    this.format = format;
    this.deliver = deliver;
  }

  lineChanged(level: boolean): void {
    this.level = level;
    if (!level && !this.bits) {
      this.bits = [];
      this.alarm.schedule(this.format().bitNanos / 2);
    }
  }

  stop(): void {
    this.alarm.cancel();
    this.bits = null;
  }

  private sample(): void {
    const { bitNanos, dataBits, parity } = this.format();
    const bits = [...(this.bits ?? []), this.level];
    this.bits = null;
    if (bits[0]) {
      return; // a glitch, not a start bit
    }
    if (bits.length < dataBits + (parity ? 3 : 2)) {
      this.bits = bits;
      this.alarm.schedule(bitNanos);
      return;
    }
    const data = bits.slice(1, 1 + dataBits);
    this.deliver(
      data.reduce((byte, bit, n) => byte | (Number(bit) << n), 0) |
        (this.level ? 0 : FRAMING_ERROR) |
        (parity && parity(isOdd(data)) !== bits[1 + dataBits] ? PARITY_ERROR : 0) |
        (bits.includes(true) ? 0 : BREAK),
    );
  }
}
