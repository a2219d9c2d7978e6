import type { Cpu } from "./cores/cpu.ts";
import type { Backing } from "./memory.ts";

const FUNCTION_TABLE_POINTER = 0x14;
const FOR_SECURE_ARM = 4;
const REBOOT_TO_BOOTSEL = 2;
// Far shorter than a real chip's, but long enough for the other core to do harm meanwhile.
const FLASH_WRITE_NANOS = 50_000;

export type RomCall = (cpu: Cpu, args: Uint32Array) => void;

interface Host extends Backing {
  flashBusy: boolean;
  stopReason: string | null;
}

/** Stands in for the boot ROM's routines that talk to the flash chip or to a USB host. */
export function romCalls(chip: Host): Map<number, RomCall> {
  const { flash } = chip;
  const byCode: Record<string, RomCall> = {
    IF: () => {},
    CX: () => {},
    EX: () => {
      chip.flashBusy = true;
    },
    FC: () => {
      chip.flashBusy = false;
      chip.cache?.flush();
    },
    RE: (cpu, [offset, count]) => {
      flash.fill(0xff, offset, offset + count);
      cpu.time += FLASH_WRITE_NANOS;
    },
    RP: (cpu, [offset, source, count]) => {
      for (let i = 0; i < count; i++) {
        flash[offset + i] &= cpu.memory.readUint8(source + i);
      }
      cpu.time += FLASH_WRITE_NANOS;
    },
    UB: () => {
      chip.stopReason = "bootsel";
    },
    RB: (_, [flags]) => {
      chip.stopReason = (flags & 0xf) === REBOOT_TO_BOOTSEL ? "bootsel" : "software";
    },
  };
  const known = [...romTable(chip)].filter(([code]) => code in byCode);
  return new Map(known.map(([code, address]) => [address & ~1, byCode[code]]));
}

/** An entry is a code and a pointer. The RP2350's is a code, flags, and a pointer for each flag. */
function* romTable({ rom, isRp2350 }: Host): Generator<[string, number]> {
  const halves = new Uint16Array(rom.buffer);
  const count = (bits: number) => bits.toString(2).replaceAll("0", "").length;
  for (let at = halves[FUNCTION_TABLE_POINTER / 2] / 2; halves[at]; ) {
    const code = String.fromCharCode(halves[at] & 0xff, halves[at++] >> 8);
    const flags = isRp2350 ? halves[at++] : FOR_SECURE_ARM;
    if (flags & FOR_SECURE_ARM) {
      yield [code, halves[at + count(flags % FOR_SECURE_ARM)]];
    }
    at += count(flags);
  }
}
