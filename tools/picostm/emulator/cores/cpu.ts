import type { Clock } from "../bus.ts";
import { hex } from "../fault.ts";
import { type Backing, type Master, Memory } from "../memory.ts";
import type { Sprint } from "../sprint/sprint.ts";

/** The page of each core's interrupt controller, and its system control register there. */
export const PRIVATE_PAGE = 0xe000e;
export const SCR = 0xd10;
const WFI_OPCODE = 0xbf30;
const SEVONPEND = 1 << 4;

/** What a core needs of the chip. */
export interface Socket extends Backing {
  readonly clock: Clock;
  readonly sprint: Sprint;
  sendEvent(): void;
}

/** One core: a library's instruction set, with sleep and wake-up as the silicon has them. */
export abstract class Cpu implements Master {
  readonly id: number;
  readonly memory: Memory;
  /** When its next instruction starts, in nanoseconds. Infinite while it is not running. */
  time = 0;
  state: "running" | "wfe" | "wfi" | "held" = "running";
  /** Set while the probe wants to see each instruction. */
  traced = false;
  protected readonly socket: Socket;
  protected systemControl = 0;

  abstract readonly registers: Uint32Array;
  abstract readonly core: {
    cycles: number;
    eventRegistered: boolean;
    waiting: boolean;
    interruptsUpdated: boolean;
  };
  /** The flags, and on the Cortex-M33 the state of an IT block. */
  abstract status: number;
  abstract get masked(): boolean;
  abstract get inHandler(): boolean;
  /** Whether it has left the boot ROM's vector table. */
  abstract get launched(): boolean;
  abstract get tickPending(): boolean;
  abstract listensTo(irq: number): boolean;
  abstract setClock(hertz: number): void;
  /** Puts it at the start of the boot ROM. */
  abstract reset(): void;
  abstract takeInterrupt(): void;
  /** Runs one instruction, and returns its cycles. */
  abstract execute(): number;
  /** Returns whether that made the interrupt pending. */
  protected abstract setLine(irq: number, level: boolean): boolean;
  protected abstract hasPreemptingInterrupt(): boolean;

  constructor(socket: Socket, id: number) {
    this.socket = socket;
    this.id = id;
    this.memory = new Memory(socket, this);
  }

  get awakeCycles(): number {
    return this.core.cycles;
  }

  /** When it next needs more than its instruction run. */
  get ordinaryUntil(): number {
    return this.traced || this.core.interruptsUpdated ? this.time : Number.POSITIVE_INFINITY;
  }

  describeFault(what: string): string {
    const [lr, pc] = this.registers.subarray(14);
    return `hard fault on core ${this.id}: ${what} (pc ${hex(pc)}, lr ${hex(lr)})`;
  }

  hold(): void {
    this.state = "held";
    this.time = Number.POSITIVE_INFINITY;
  }

  resume(): void {
    this.state = "running";
    this.time = this.socket.clock.nanos;
  }

  signalEvent(): void {
    if (this.state === "wfe") {
      this.resume();
    } else {
      this.core.eventRegistered = true;
    }
  }

  setInterrupt(irq: number, level: boolean): void {
    if (this.setLine(irq, level)) {
      if (this.systemControl & SEVONPEND) {
        this.signalEvent();
      }
      this.wakeIfInterrupted();
    }
  }

  wakeIfInterrupted(): void {
    const listening = this.state === "wfi" || (this.state === "wfe" && !this.masked);
    if (listening && this.hasPreemptingInterrupt()) {
      this.resume();
    }
  }

  /**
   * Takes over from the library after WFE or WFI: its own wake-up takes interrupts that are
   * masked, and knows neither SEV nor SEVONPEND.
   */
  fallAsleep(): void {
    this.core.waiting = false;
    const opcode = this.memory.readUint16((this.registers[15] & ~1) - 2);
    this.state = opcode === WFI_OPCODE ? "wfi" : "wfe";
    this.time = Number.POSITIVE_INFINITY;
    this.wakeIfInterrupted();
  }

  protected breakpoint(): never {
    this.memory.fail("breakpoint or undefined instruction (a panic or a failed assertion)");
  }
}
