import { type Bus, Peripheral } from "../bus.ts";
import { Random } from "../random.ts";

/** Only its random bit, which follows the run's seed. All else reads as ones: on, and stable. */
export class RingOscillator extends Peripheral {
  private readonly random: Random;

  constructor(bus: Bus, seed: number) {
    super(bus);
    this.random = new Random(seed);
  }

  protected read(offset: number): number {
    return offset === (this.bus.isRp2350 ? 0x20 : 0x1c) ? this.random.below() >>> 31 : -1;
  }

  protected write(): void {}
}
