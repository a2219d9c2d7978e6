// How one chip differs from the other.
import type { RP2040, USBCDC } from "rp2040js";
import type { Bus, Clock, Lines, Registers } from "./bus.ts";
import type { Cpu, Socket } from "./cores/cpu.ts";
import type { Sio } from "./peripherals/sio.ts";

/** Where a peripheral is: its address, its bit in RESETS, and its lines. */
export interface Place extends Lines {
  base: number;
  reset: number;
}

export function place(base: number, reset: number, irq: number, request = 0): Place {
  return { base, reset, irq, request };
}

export interface Layout {
  isRp2350: boolean;
  uarts: Place[];
  spis: Place[];
  i2cs: Place[];
  pios: Place[];
  adc: Place;
  dma: Place;
  gpio: Place;
  pads: number;
  resets: number;
  psm: number;
  core1Bit: number;
  watchdog: number;
  ringOscillator: number;
  mailboxIrqs: number[];
  /** Names by address, of blocks that firmware touches only if a script asks for them. */
  unmodelled: Record<number, string>;
}

/** A library's chip. We keep its boot ROM, timers, PWM and USB, and the blocks that booting needs. */
export interface Library
  extends Pick<RP2040, "bootrom" | "logger" | "setInterrupt">,
    Pick<RP2040, "readUint32" | "writeUint32" | "writeUint16" | "writeUint8"> {
  clock: Clock;
  peripherals: Record<number, Registers>;
  pwm: {
    gpioValue: number;
    gpioDirection: number;
    writeUint32(offset: number, value: number): void;
    channels: { timer: { frequency: number }; gpioBChanged(): void; updateEnable(): void }[];
  };
}

export type UsbSerial = Pick<USBCDC, "onSerialData" | "onDeviceConnected" | "sendSerialByte"> & {
  txFIFO: { empty: boolean; push(byte: number): void };
};

export interface Model {
  layout: Layout;
  library: Library;
  /** Both cores, as they are at power-up. */
  makeCpus(socket: Socket, sio: Sio, onByteStored: (core: number, address: number) => void): Cpu[];
  watchClocks(bus: Bus, changed: (systemHertz: number, peripheralHertz: number) => void): void;
  plugInUsb(): UsbSerial;
}
