/** Something that would crash or wedge a real chip. The emulator reports it and stops. */
export class Fault extends Error {}

/** Something that a real chip can do, and that the emulator cannot go on without. */
export class Unmodelled extends Error {}

export function hex(value: number): string {
  return `0x${(value >>> 0).toString(16).padStart(8, "0")}`;
}
