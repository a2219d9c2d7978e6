import type { RP2040 } from "rp2040js";
import { registers } from "../memory.ts";
import { Cpu, PRIVATE_PAGE, SCR, type Socket } from "./cpu.ts";

/** rp2040js does not export these classes, so a second instance is made from the first. */
function another<T extends object>(like: T, ...args: unknown[]): T {
  return Reflect.construct(like.constructor, args);
}

/** The RP2040's Cortex-M0+. */
export class M0 extends Cpu {
  readonly core: RP2040["core"];
  readonly arithmetic: RP2040["sio"];
  readonly registers: Uint32Array;
  private readonly ppb: RP2040["ppb"];

  constructor(socket: Socket, id: number, library: RP2040) {
    super(socket, id);
    const { memory } = this;
    const logger: RP2040["logger"] = {
      debug: () => {},
      // rp2040js's SEV does nothing but log.
      info: (_, message) => message === "SEV" && socket.sendEvent(),
      warn: (name, message) => name === "CortexM0Core" && memory.fail(message),
      error: (_, message) => memory.fail(message),
    };
    const onBreak = () => this.breakpoint();
    this.core = another(library.core, Object.assign(memory, { logger, onBreak }));
    this.registers = socket.sprint.registersOf(id).fill(0);
    Object.assign(this.core, { registers: this.registers });
    const chip = { core: this.core, clock: socket.clock, clkSys: library.clkSys, logger };
    this.ppb = another(library.ppb, chip, "PPB");
    this.arithmetic = another(library.sio, chip);
    const read = (offset: number) =>
      offset === SCR ? this.systemControl : this.ppb.readUint32(offset);
    const write = (offset: number, value: number) => {
      if (offset === SCR) {
        this.systemControl = value;
      } else {
        this.ppb.writeUint32(offset, value);
      }
    };
    memory.own.set(PRIVATE_PAGE, registers(read, write));
  }

  get status(): number {
    const { N, Z, C, V } = this.core;
    return (+N << 31) | (+Z << 30) | (+C << 29) | (+V << 28);
  }

  set status(bits: number) {
    this.core.APSR = bits;
  }

  get masked(): boolean {
    return this.core.PM;
  }

  get inHandler(): boolean {
    return this.core.IPSR !== 0;
  }

  get launched(): boolean {
    return this.core.VTOR !== 0;
  }

  get tickPending(): boolean {
    return this.core.pendingSystick;
  }

  listensTo(irq: number): boolean {
    return (this.core.enabledInterrupts & (1 << irq)) !== 0;
  }

  setClock(hertz: number): void {
    this.ppb.systickTimer.frequency = hertz;
  }

  reset(): void {
    const { core, registers } = this;
    const { pendingInterrupts, cycles } = core;
    Object.assign(core, another(core, this.memory), { registers: registers.fill(0) });
    core.reset();
    Object.assign(core, { pendingInterrupts, cycles });
    this.systemControl = 0;
  }

  takeInterrupt(): void {
    if (this.core.interruptsUpdated) {
      this.core.checkForInterrupts();
    }
  }

  execute(): number {
    return this.core.executeInstruction();
  }

  protected setLine(irq: number, level: boolean): boolean {
    const rising = level && !(this.core.pendingInterrupts & (1 << irq));
    this.core.setInterrupt(irq, level);
    return rising;
  }

  protected hasPreemptingInterrupt(): boolean {
    const { core } = this;
    const active = core.exceptionPriority(core.IPSR);
    const pending = core.pendingInterrupts & core.enabledInterrupts;
    return (
      core.interruptPriorities.some((irqs, priority) => priority < active && irqs & pending) ||
      (core.pendingPendSV && core.pendSVPriority < active) ||
      (core.pendingSystick && core.systickPriority < active)
    );
  }
}
