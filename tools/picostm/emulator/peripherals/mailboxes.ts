const DEPTH = 8;
const STATUS = 0;
const WRITE = 4;
const READ = 8;
const VALID = 1;
const READY = 2;
const WRITTEN_WHEN_FULL = 4;
const READ_WHEN_EMPTY = 8;

/** The two FIFOs between the cores. */
export class Mailboxes {
  private readonly inbox: number[][] = [[], []];
  private readonly errors = [0, 0];
  private readonly setInterrupt: (core: number, level: boolean) => void;

  constructor(setInterrupt: (core: number, level: boolean) => void) {
    this.setInterrupt = setInterrupt;
  }

  read(core: number, register: number): number {
    if (register === READ) {
      const word = this.inbox[core].shift();
      this.errors[core] |= word === undefined ? READ_WHEN_EMPTY : 0;
      this.updateInterrupts();
      return word ?? 0;
    }
    const valid = this.inbox[core].length ? VALID : 0;
    return valid | (this.inbox[1 - core].length < DEPTH ? READY : 0) | this.errors[core];
  }

  write(core: number, register: number, value: number): void {
    if (register === STATUS) {
      this.errors[core] = 0;
    } else if (register === WRITE && this.inbox[1 - core].length < DEPTH) {
      this.inbox[1 - core].push(value >>> 0);
    } else if (register === WRITE) {
      this.errors[core] |= WRITTEN_WHEN_FULL;
    }
    this.updateInterrupts();
  }

  private updateInterrupts(): void {
    for (const core of [0, 1]) {
      this.setInterrupt(core, this.inbox[core].length > 0 || this.errors[core] !== 0);
    }
  }
}
