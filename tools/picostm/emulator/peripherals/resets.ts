import { type Bus, field, Peripheral } from "../bus.ts";

/** RESETS, or the power-on state machine: a register with one bit to hold each block in reset. */
export class Resets extends Peripheral {
  private readonly holdOffset: number;
  private readonly blocks: Map<number, (held: boolean) => void>;
  private readonly settings: Record<number, number> = {};

  /** The register that says which blocks run comes two after the one that holds them. */
  constructor(bus: Bus, holdOffset: number, blocks: Map<number, (held: boolean) => void>) {
    super(bus);
    this.holdOffset = holdOffset;
    this.blocks = blocks;
  }

  protected read(offset: number): number {
    const { settings, holdOffset } = this;
    return offset === holdOffset + 8 ? ~settings[holdOffset] : (settings[offset] ?? 0);
  }

  protected write(offset: number, value: number): void {
    const changed = offset === this.holdOffset ? this.settings[offset] ^ value : 0;
    this.settings[offset] = value;
    for (const [bit, tell] of this.blocks) {
      if (field(changed, bit, 1)) {
        tell(field(value, bit, 1) === 1);
      }
    }
  }
}
