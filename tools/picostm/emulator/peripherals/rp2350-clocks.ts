import { type Bus, field, Peripheral } from "../bus.ts";

const CRYSTAL_HERTZ = 12e6;
const PLL = { CS: 0x0, FBDIV: 0x8, PRIM: 0xc };
const LOCKED = 1 << 31;
const REF_CTRL = 0x30;
const SYS_CTRL = 0x3c;
const SYS_DIV = 0x40;
const PERI_CTRL = 0x48;
const SELECTED = 8;
const FC0_STATUS = 0xa4;
const COUNT_DONE = 0x11;

/** Registers that only hold what was written, and say when that changes. */
class Settings extends Peripheral {
  protected readonly settings: Record<number, number> = {};
  private readonly changed: () => void;

  constructor(bus: Bus, changed: () => void) {
    super(bus);
    this.changed = changed;
  }

  protected read(offset: number): number {
    return this.settings[offset] ?? 0;
  }

  protected write(offset: number, value: number): void {
    this.settings[offset] = value;
    this.changed();
  }
}

export class Pll extends Settings {
  get hertz(): number {
    const { [PLL.CS]: cs, [PLL.FBDIV]: multiplier, [PLL.PRIM]: dividers } = this.settings;
    const divisor = field(cs, 0, 6) * field(dividers, 16, 3) * field(dividers, 12, 3);
    return divisor ? (CRYSTAL_HERTZ * field(multiplier, 0, 12)) / divisor : 0;
  }

  protected read(offset: number): number {
    return super.read(offset) | (offset === PLL.CS ? LOCKED : 0);
  }
}

/** The RP2350's clock tree, as far as it sets the pace of the cores and the peripherals. */
export class Clocks extends Settings {
  /** Either is 0 while its source is stopped. The ring oscillator counts as the crystal. */
  hertz(pllSys: Pll, pllUsb: Pll): { system: number; peripheral: number } {
    const { [SYS_CTRL]: system, [SYS_DIV]: divider, [PERI_CTRL]: peripheral } = this.settings;
    const plls = [pllSys.hertz, pllUsb.hertz];
    const source = (system & 1 ? plls[field(system, 5, 3)] : undefined) ?? CRYSTAL_HERTZ;
    const divided = source / (divider / 0x10000 || 1);
    return {
      system: divided,
      peripheral: [divided, ...plls][field(peripheral, 5, 3)] ?? CRYSTAL_HERTZ,
    };
  }

  protected read(offset: number): number {
    if (offset === REF_CTRL + SELECTED || offset === SYS_CTRL + SELECTED) {
      return 1 << (this.settings[offset - SELECTED] & 3);
    }
    return offset === FC0_STATUS ? COUNT_DONE : super.read(offset);
  }
}
