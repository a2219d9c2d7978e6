import { RP2350, type RPPPB2350, USBCDC } from "rp2350js";
import { M33 } from "./cores/m33.ts";
import { type Layout, type Model, place } from "./model.ts";
import { Clocks, Pll } from "./peripherals/rp2350-clocks.ts";

const CLOCKS = 0x40010;
const PLL_SYS = 0x40050;
const PLL_USB = 0x40058;
const INTERPOLATORS = 0x80;

const layout: Layout = {
  isRp2350: true,
  uarts: [place(0x40070000, 26, 33, 28), place(0x40078000, 27, 34, 30)],
  spis: [place(0x40080000, 18, 31, 24), place(0x40088000, 19, 32, 26)],
  i2cs: [place(0x40090000, 4, 36, 44), place(0x40098000, 5, 37, 46)],
  pios: [place(0x50200000, 11, 15, 0), place(0x50300000, 12, 17, 8), place(0x50400000, 13, 19, 16)],
  adc: place(0x400a0000, 0, 35, 48),
  dma: place(0x50000000, 2, 10),
  gpio: place(0x40028000, 6, 21),
  pads: 0x40038000,
  resets: 0x40020000,
  psm: 0x40018000,
  core1Bit: 24,
  watchdog: 0x400d8000,
  ringOscillator: 0x400e8000,
  mailboxIrqs: [25, 25],
  unmodelled: {
    1074167808: "the bus fabric's counters",
    1074528256: "HSTX",
    1347420160: "streaming from flash",
    1348468736: "HSTX",
  },
};

export function rp2350(): Model {
  const library = new RP2350({ coreArch: "arm" });
  // Its alarm would keep a sleeping chip from ever counting as idle.
  library.sio.mtimeTimer.enable = false;
  return {
    layout,
    library: library as RP2350 & Model["library"],
    makeCpus(socket, sio, onByteStored) {
      const cpus = [0, 1].map((id) => new M33(socket, id, library.ppb as RPPPB2350, sio));
      for (const cpu of cpus) {
        library.core[cpu.id] = cpu.core;
        cpu.monitor.other = cpus[1 - cpu.id].monitor;
        cpu.monitor.onByteStored = (address) => onByteStored(cpu.id, address);
        // This chip has no divider.
        sio.arithmetic.push({
          readUint32: (at) => (at < INTERPOLATORS ? 0 : library.sio.readUint32(at, cpu.id)),
          writeUint32: (at, value) =>
            at < INTERPOLATORS || library.sio.writeUint32(at, value, cpu.id),
        });
        cpu.reset();
      }
      return cpus;
    },
    watchClocks(bus, changed) {
      const update = () => {
        const { system, peripheral } = clocks.hertz(pllSys, pllUsb);
        if (system && peripheral) {
          changed(system, peripheral);
        }
      };
      const [clocks, pllSys, pllUsb] = [
        new Clocks(bus, update),
        new Pll(bus, update),
        new Pll(bus, update),
      ];
      Object.assign(library.peripherals, {
        [CLOCKS]: clocks,
        [PLL_SYS]: pllSys,
        [PLL_USB]: pllUsb,
      });
    },
    plugInUsb: () => new USBCDC(library.usbCtrl),
  };
}
