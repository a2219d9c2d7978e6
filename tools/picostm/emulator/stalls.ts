import { Random } from "./random.ts";

/** Seeded pauses of either core, so that each seed gives its own repeatable interleaving. */
export class Stalls {
  private readonly seed: number;
  private random = new Random(0);
  /** Instructions until the next pause. Seed 0 never pauses, for measurements. */
  countdown = 0;

  constructor(seed: number) {
    this.seed = seed;
    this.restart();
  }

  restart(): void {
    this.random = new Random(this.seed);
    this.countdown = 1;
  }

  /** Mostly short, and now and then long enough for the other core to run a transaction. */
  nextCycles(): number {
    if (this.seed === 0) {
      this.countdown = 0x3fffffff;
      return 0;
    }
    this.countdown = 1 + this.random.below(1500);
    return this.random.below(this.random.below(16) ? 200 : 6000);
  }
}
