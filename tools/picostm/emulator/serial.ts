import type { UsbSerial } from "./model.ts";

const CTRL_D = 4;
const PACKET_BYTES = 64;

/** The host's end of the chip's USB serial port. */
export class Serial {
  private cdc: UsbSerial | null = null;
  private input = Buffer.alloc(0);
  private output: Uint8Array[] = [];

  /** Forgets what has not been delivered. */
  clear(): void {
    this.input = Buffer.alloc(0);
  }

  write(data: Buffer): void {
    this.input = Buffer.concat([this.input, data]);
  }

  read(): Buffer {
    return Buffer.concat(this.output.splice(0));
  }

  plugInto(cdc: UsbSerial, onConnected: () => void): void {
    this.cdc = null;
    cdc.onSerialData = (data) => this.output.push(data);
    cdc.onDeviceConnected = () => {
      this.cdc = cdc;
      onConnected();
    };
  }

  get canDeliver(): boolean {
    return this.input.length > 0 && this.cdc !== null && this.cdc.txFIFO.empty;
  }

  /** Ctrl-D is what starts a script in the raw REPL. */
  get nextStartsScript(): boolean {
    return this.input[0] === CTRL_D;
  }

  /** Sends one packet. Ctrl-D travels alone, so a script's start does not depend on host timing. */
  deliver(): void {
    const ctrlD = this.input.subarray(0, PACKET_BYTES).indexOf(CTRL_D);
    const count = Math.min(PACKET_BYTES, ctrlD < 0 ? this.input.length : Math.max(ctrlD, 1));
    const packet = this.input.subarray(0, count);
    this.input = this.input.subarray(count);
    // sendSerialByte completes a waiting transfer at once, so the rest must be queued first.
    for (const byte of packet.subarray(0, -1)) {
      this.cdc?.txFIFO.push(byte);
    }
    this.cdc?.sendSerialByte(packet[count - 1]);
  }
}
