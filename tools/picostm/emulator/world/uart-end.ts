import { type Format, Receiver, Sender } from "../frames.ts";
import type { Wiring } from "./wiring.ts";

/** The pins have the names that the board gives them. */
export interface UartPart {
  tx: number | null;
  rx: number | null;
  baudrate: number;
  bits: number;
  parity: 0 | 1 | null;
  stop: number;
}

/** The far end of a serial line. Returns a function that sends bytes to the board. */
export function uartEnd(wiring: Wiring, part: UartPart): (bytes: number[]) => void {
  const format: Format = {
    bitNanos: 1e9 / part.baudrate,
    dataBits: part.bits,
    stopBits: part.stop,
    parity: part.parity === null ? null : (odd) => odd === (part.parity === 0),
  };
  const drive = (level: boolean) =>
    part.rx === null || wiring.pins[part.rx].driveFromOutside(level);
  let queue: number[] = [];
  const sender = new Sender(
    wiring.clock,
    () => format,
    () => queue.shift(),
    drive,
  );
  const send = (bytes: number[]) => {
    queue = queue.concat(bytes);
    sender.start();
  };
  const receiver = new Receiver(
    wiring.clock,
    () => format,
    (word) => wiring.call("byte", [word & 0xff], send),
  );
  drive(true);
  if (part.tx !== null) {
    wiring.pins[part.tx].pulledUp = true;
    wiring.pins[part.tx].update();
    wiring.watch(part.tx, (level) => receiver.lineChanged(level));
  }
  return send;
}
