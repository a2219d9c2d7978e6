import { type Alarm, type Bus, field, Peripheral } from "../bus.ts";
import { Unmodelled } from "../fault.ts";

const CHANNEL_BYTES = 0x40;
const INTR = 0x400;
const INTE = 0x4;
const INTF = 0x8;
const INTS = 0xc;
// These follow the last interrupt line's registers.
const MULTI_CHAN_TRIGGER = 0x10;
const CHAN_ABORT = 0x24;
const N_CHANNELS = 0x28;

/** A channel's four registers, in each of their four orders. The last of each order triggers. */
const ALIASES = [
  ...["from", "to", "reload", "control"],
  ...["control", "from", "to", "reload"],
  ...["control", "reload", "from", "to"],
  ...["control", "to", "reload", "from"],
] as ("from" | "to" | "reload" | "control")[];
const FIRST_TIMER = 59;
const UNPACED = 63;
const MODE = { AGAIN: 1, ENDLESS: 15 };

class Channel {
  from = 0;
  to = 0;
  reload = 0;
  control = 0;
  count = 0;
  busy = false;
  /** Requests that came as pulses, and are not yet served. */
  credit = 0;
}

export class Dma extends Peripheral {
  private readonly irq: number;
  private readonly irqCount: number;
  /** How far the RP2350 moves the control word's fields from the ring size on. */
  private readonly shift: number;
  private readonly globals: number;
  private readonly requests: boolean[] = [];
  private readonly alarm: Alarm;
  private readonly timers: Alarm[];
  private channels: Channel[] = [];
  private settings: Record<number, number> = {};
  private raised = 0;
  private lastServed = 0;
  private scheduled = false;

  constructor(bus: Bus, irq: number) {
    super(bus);
    this.irq = irq;
    this.irqCount = bus.isRp2350 ? 4 : 2;
    this.shift = bus.isRp2350 ? 2 : 0;
    this.globals = INTR + 0x10 * this.irqCount;
    this.alarm = bus.clock.createAlarm(() => this.serveOne());
    this.timers = [0, 1, 2, 3].map((n) =>
      bus.clock.createAlarm(() => {
        this.pulse(FIRST_TIMER + n);
        this.runTimer(n);
      }),
    );
    this.reset();
  }

  reset(): void {
    this.channels = Array.from({ length: this.bus.isRp2350 ? 16 : 12 }, () => new Channel());
    this.settings = {};
    this.raised = 0;
  }

  setRequest(request: number, level: boolean): void {
    const rose = level && !this.requests[request];
    this.requests[request] = level;
    if (rose) {
      this.schedule();
    }
  }

  /** A request for one transfer. */
  pulse(request: number): void {
    for (const channel of this.channels) {
      if (channel.busy && this.requestOf(channel) === request) {
        channel.credit++;
        this.schedule();
      }
    }
  }

  protected read(offset: number): number {
    const channel = this.channels[Math.floor(offset / CHANNEL_BYTES)];
    if (channel) {
      const name = ALIASES[field(offset, 2, 4)];
      const busy = name === "control" && channel.busy ? 1 << (24 + this.shift) : 0;
      return name === "reload" ? channel.count : channel[name] | busy;
    }
    if (offset >= INTR && offset < this.globals && (offset & 0xf) === INTS) {
      const line = offset - INTS;
      return (this.raised & this.settings[line + INTE]) | this.settings[line + INTF];
    }
    if (offset === this.globals + N_CHANNELS) {
      return this.channels.length;
    }
    return offset === INTR ? this.raised : (this.settings[offset] ?? 0);
  }

  protected write(offset: number, value: number, bits: number): void {
    const channel = this.channels[Math.floor(offset / CHANNEL_BYTES)];
    const named = () => this.channels.filter((_, n) => field(bits, n, 1));
    if (channel) {
      const name = ALIASES[field(offset, 2, 4)];
      channel[name] = name === "control" ? field(value, 0, 24 + this.shift) : value;
      if ((offset & 0xc) === 0xc && value) {
        this.trigger(channel);
      } else if ((offset & 0xc) === 0xc && this.flag(channel, 21)) {
        this.raise(channel);
      }
    } else if (offset >= INTR && offset < this.globals && [0, INTS].includes(offset & 0xf)) {
      this.raised &= ~bits;
    } else if (offset === this.globals + MULTI_CHAN_TRIGGER) {
      for (const each of named()) {
        this.trigger(each);
      }
    } else if (offset === this.globals + CHAN_ABORT) {
      for (const each of named()) {
        each.busy = false;
      }
    } else {
      this.settings[offset] = value;
    }
    this.updateInterrupts();
    this.schedule();
  }

  private flag(channel: Channel, bit: number): boolean {
    return field(channel.control, bit + this.shift, 1) === 1;
  }

  private requestOf(channel: Channel): number {
    return field(channel.control, 15 + this.shift, 6);
  }

  private modeOf(channel: Channel): number {
    return this.bus.isRp2350 ? channel.count >>> 28 : 0;
  }

  private trigger(channel: Channel): void {
    if (!(channel.control & 1) || channel.busy) {
      return;
    }
    if (this.flag(channel, 23)) {
      throw new Unmodelled("the DMA's checksums");
    }
    channel.count = channel.reload;
    channel.credit = 0;
    channel.busy = channel.count !== 0;
    const request = this.requestOf(channel);
    if (request >= FIRST_TIMER && request < UNPACED) {
      this.runTimer(request - FIRST_TIMER);
    }
  }

  private runTimer(n: number): void {
    const fraction = this.settings[this.globals + 4 * n];
    const used = this.channels.some((it) => it.busy && this.requestOf(it) === FIRST_TIMER + n);
    if (used && fraction >>> 16) {
      const cycles = Math.max(1, (fraction & 0xffff) / (fraction >>> 16));
      this.timers[n].schedule(cycles * this.bus.cycleNanos);
    }
  }

  private isReady(channel: Channel): boolean {
    if (!channel.busy || !(channel.control & 1)) {
      return false;
    }
    const request = this.requestOf(channel);
    return request === UNPACED || this.requests[request] || channel.credit > 0;
  }

  private schedule(): void {
    if (!this.scheduled && this.channels.some((channel) => this.isReady(channel))) {
      this.scheduled = true;
      this.alarm.schedule(this.bus.cycleNanos);
    }
  }

  /** One transfer a cycle, the channels taking turns. */
  private serveOne(): void {
    const { channels } = this;
    for (let tried = 0; tried < channels.length; tried++) {
      this.lastServed = (this.lastServed + 1) % channels.length;
      if (this.isReady(channels[this.lastServed])) {
        this.transfer(channels[this.lastServed]);
        break;
      }
    }
    this.scheduled = false;
    this.schedule();
  }

  private transfer(channel: Channel): void {
    const { bus } = this;
    const { from, to } = channel;
    const bytes = 1 << Math.min(2, field(channel.control, 2, 2));
    let value = bus.read(from, bytes);
    if (this.flag(channel, 22)) {
      const swapped = Buffer.alloc(bytes);
      swapped.writeUIntBE(value >>> 0, 0, bytes);
      value = swapped.readUIntLE(0, bytes);
    }
    channel.from = this.nextAddress(channel, from, bytes, false);
    channel.to = this.nextAddress(channel, to, bytes, true);
    channel.credit = Math.max(0, channel.credit - 1);
    bus.write(to, bytes, value);
    const mode = this.modeOf(channel);
    if (mode !== MODE.ENDLESS && --channel.count === mode * 2 ** 28) {
      channel.busy = false;
      if (!this.flag(channel, 21)) {
        this.raise(channel);
      }
      const chained = this.channels[field(channel.control, 11 + this.shift, 4)];
      if (chained && chained !== channel) {
        this.trigger(chained);
      }
      if (mode === MODE.AGAIN) {
        this.trigger(channel);
      }
    }
  }

  private nextAddress(channel: Channel, address: number, bytes: number, writing: boolean): number {
    // The RP2350 adds a second bit: with the first it steps back, and alone it steps twice.
    const width = this.bus.isRp2350 ? 2 : 1;
    const step = [0, 1, 2, -1][field(channel.control, writing ? 4 + width : 4, width)] * bytes;
    const ringBits = field(channel.control, 6 + this.shift, 4);
    const moving = ringBits && this.flag(channel, 10) === writing ? (1 << ringBits) - 1 : -1;
    return ((address & ~moving) | ((address + step) & moving)) >>> 0;
  }

  private raise(channel: Channel): void {
    this.raised |= 1 << this.channels.indexOf(channel);
    this.updateInterrupts();
  }

  private updateInterrupts(): void {
    for (let line = 0; line < this.irqCount; line++) {
      this.bus.setInterrupt(this.irq + line, this.read(INTR + 0x10 * line + INTS) !== 0);
    }
  }
}
