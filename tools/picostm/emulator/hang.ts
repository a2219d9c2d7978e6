import type { Chip } from "./chip.ts";
import { Fault, hex } from "./fault.ts";

const PATIENCE_NANOS = 1e9;

/** Notices when core 0 can no longer serve USB, which on a board means pulling the cable. */
export class HangDetector {
  private readonly chip: Chip;
  /** The first check that found it so. The one before may lie a long sleep back. */
  private stuckSince: number | null = null;

  constructor(chip: Chip) {
    this.chip = chip;
  }

  check(): void {
    const { chip } = this;
    const { masked, inHandler, state } = chip.cpus[0];
    // WFI is how lightsleep waits, with interrupts masked, for as long as it is told.
    if ((!masked && !inHandler) || state === "wfi") {
      this.stuckSince = null;
      return;
    }
    this.stuckSince ??= chip.clock.nanos;
    if (
      chip.clock.nanos - this.stuckSince > PATIENCE_NANOS ||
      (chip.asleep && chip.nanosToNextAlarm > PATIENCE_NANOS)
    ) {
      const why = inHandler ? "in an interrupt handler" : "with interrupts masked";
      const [pc0, pc1] = chip.cpus.map((cpu) => hex(cpu.registers[15]));
      throw new Fault(`hang: core 0 is stuck ${why} (core 0 pc ${pc0}, core 1 pc ${pc1})`);
    }
  }
}
