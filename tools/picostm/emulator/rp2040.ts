import { RP2040, USBCDC } from "rp2040js";
import { M0 } from "./cores/m0.ts";
import { FLASH_BASE } from "./memory.ts";
import { type Layout, type Model, place } from "./model.ts";

const BOOT_STACK = 0x20041f00;

const layout: Layout = {
  isRp2350: false,
  uarts: [place(0x40034000, 22, 20, 20), place(0x40038000, 23, 21, 22)],
  spis: [place(0x4003c000, 16, 18, 16), place(0x40040000, 17, 19, 18)],
  i2cs: [place(0x40044000, 3, 23, 32), place(0x40048000, 4, 24, 34)],
  pios: [place(0x50200000, 10, 7, 0), place(0x50300000, 11, 9, 8)],
  adc: place(0x4004c000, 0, 22, 36),
  dma: place(0x50000000, 2, 11),
  gpio: place(0x40014000, 5, 13),
  pads: 0x4001c000,
  resets: 0x4000c000,
  psm: 0x40010000,
  core1Bit: 16,
  watchdog: 0x40058000,
  ringOscillator: 0x40060000,
  mailboxIrqs: [15, 16],
  unmodelled: {
    335544320: "the flash cache's controls",
    1073938432: "the bus fabric's counters",
    1074151424: "the voltage regulator",
    1346371584: "streaming from flash",
  },
};

export function rp2040(bootrom: Uint32Array): Model {
  const library = new RP2040();
  library.loadBootrom(bootrom);
  return {
    layout,
    library: library as RP2040 & Model["library"],
    makeCpus(socket, sio) {
      const cpus = [0, 1].map((id) => new M0(socket, id, library));
      sio.arithmetic.push(...cpus.map((cpu) => cpu.arithmetic));
      // The ROM would read the second-stage loader from a flash chip, and there is none.
      cpus[0].core.PC = FLASH_BASE;
      cpus[0].core.SP = BOOT_STACK;
      cpus[1].reset();
      return cpus;
    },
    watchClocks(_, changed) {
      const update = library.updateClocks.bind(library);
      library.updateClocks = () => {
        update();
        changed(library.clkSys, library.clkPeri);
      };
    },
    plugInUsb: () => new USBCDC(library.usbCtrl),
  };
}
