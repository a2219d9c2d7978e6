import type { Clock } from "../bus.ts";
import type { Pin } from "../pin.ts";

/** What a thing outside the chip may do. */
export interface Wiring {
  readonly clock: Pick<Clock, "createAlarm">;
  readonly pins: readonly Pin[];
  /** Calls back with each new level of a pin. */
  watch(pin: number, changed: (level: boolean) => void): void;
  /** Calls a method of the host's object. The chip stands still until `then` has the answer. */
  call(method: string, data: number[], then?: (answer: number[]) => void): void;
}
