import { field } from "../bus.ts";
import type { Memory } from "../memory.ts";

const GRANULE_SHIFT = 4;

/** One core's exclusive and ordered loads and stores, and its place in the global monitor. */
export class Monitor {
  other: Monitor = this;
  /** Set by a store-exclusive that succeeds. */
  stored = false;
  onByteStored = (_address: number): void => {};
  private readonly registers: Uint32Array;
  private readonly memory: Memory;
  private readonly onLost: () => void;
  private reservation: { address: number; value: number } | null = null;

  constructor(registers: Uint32Array, memory: Memory, onLost: () => void) {
    this.registers = registers;
    this.memory = memory;
    this.onLost = onLost;
  }

  clear(): void {
    this.reservation = null;
  }

  /** Returns false for the other instructions that share these opcodes: TT, TBB and TBH. */
  execute(first: number, second: number): boolean {
    const r = this.registers;
    const data = second >> 12;
    if (data === 15) {
      return false;
    }
    const sized = (first & 0x80) !== 0;
    const address = (r[first & 15] + (sized ? 0 : (second & 0xff) * 4)) >>> 0;
    const bytes = sized ? 1 << field(second, 4, 2) : 4;
    const exclusive = !sized || (second & 0x40) !== 0;
    if (first & 0x10) {
      r[data] = this.memory.read(address, bytes);
      this.reservation = exclusive ? { address, value: r[data] } : this.reservation;
    } else if (exclusive) {
      r[field(second, sized ? 0 : 8, 4)] = this.storeExclusive(address, bytes, r[data]) ? 0 : 1;
    } else {
      this.store(address, bytes, r[data]);
    }
    return true;
  }

  /** An ordinary store by the other core is noticed by the value that it leaves. */
  private storeExclusive(address: number, bytes: number, value: number): boolean {
    const { reservation } = this;
    this.clear();
    if (
      reservation?.address !== address ||
      reservation.value !== this.memory.read(address, bytes)
    ) {
      return false;
    }
    this.store(address, bytes, value);
    this.stored = true;
    if (bytes === 1) {
      this.onByteStored(address);
    }
    return true;
  }

  private store(address: number, bytes: number, value: number): void {
    const { other } = this;
    this.memory.write(address, bytes, value);
    if (other.reservation && !((other.reservation.address ^ address) >> GRANULE_SHIFT)) {
      other.clear();
      other.onLost();
    }
  }
}
