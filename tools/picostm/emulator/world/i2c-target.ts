import type { Wiring } from "./wiring.ts";

export interface I2cPart {
  sda: number;
  scl: number;
  address: number;
}

/** A chip on an I2C bus, with the bus's pull-up resistors. */
export function i2cTarget(wiring: Wiring, part: I2cPart): void {
  const [sda, scl] = [wiring.pins[part.sda], wiring.pins[part.scl]];
  let phase: "idle" | "address" | "write" | "read" = "idle";
  let bytes: number[] = [];
  let byte = 0;
  let clocks = 0;
  let holding = false;

  // Several targets share the wire, so each lets go only of what it holds.
  function hold(low: boolean): void {
    if (low !== holding) {
      holding = low;
      sda.driveFromOutside(low ? false : null);
    }
  }

  function afterEighthBit(): void {
    if (phase === "address" && byte >> 1 !== part.address) {
      phase = "idle";
    } else if (phase === "write") {
      bytes.push(byte);
    } else if (phase === "address" && byte & 1) {
      wiring.call("read", [], (answer) => {
        bytes = answer;
      });
    }
    hold(phase === "address" || phase === "write");
  }

  function clockFell(): void {
    if (clocks === 8) {
      afterEighthBit();
      return;
    }
    if (clocks === 9) {
      phase = phase !== "address" ? phase : byte & 1 ? "read" : "write";
      byte = phase === "read" ? (bytes.shift() ?? 0xff) : 0;
      clocks = 0;
    }
    hold(phase === "read" && !(byte & (0x80 >> clocks)));
  }

  function clockRose(): void {
    if (++clocks <= 8 && phase !== "read") {
      byte = (byte << 1) | +sda.level;
    } else if (clocks === 9 && phase === "read" && sda.level) {
      phase = "idle";
    }
  }

  for (const pin of [sda, scl]) {
    pin.pulledUp = true;
    pin.update();
  }
  wiring.watch(part.scl, (high) => phase === "idle" || (high ? clockRose() : clockFell()));
  wiring.watch(part.sda, (high) => {
    if (scl.level) {
      if (phase === "write" && bytes.length) {
        wiring.call("write", bytes);
      }
      phase = high ? "idle" : "address";
      bytes = [];
      byte = clocks = 0;
    }
  });
}
