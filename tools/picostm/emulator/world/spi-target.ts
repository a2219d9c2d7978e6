import type { Wiring } from "./wiring.ts";

export interface SpiPart {
  sck: number;
  mosi: number;
  miso: number | null;
  cs: number;
  mode: number;
}

/** A chip on an SPI bus: selected by a low level, and most significant bit first. */
export function spiTarget(wiring: Wiring, part: SpiPart): void {
  const [mosi, cs] = [wiring.pins[part.mosi], wiring.pins[part.cs]];
  const miso = part.miso === null ? null : wiring.pins[part.miso];
  const samplesOnRise = part.mode === 0 || part.mode === 3;
  /** Whole bytes that the host has not been given yet. */
  const received: number[] = [];
  let selected = false;
  let incoming = 0;
  let outgoing: number | null = null;
  let bits = 0;

  function present(): void {
    if (outgoing !== null) {
      miso?.driveFromOutside(selected ? (outgoing & (0x80 >> bits)) !== 0 : null);
    } else if (miso) {
      wiring.call("next_byte", received.splice(0), ([byte]) => {
        outgoing = byte;
        present();
      });
    }
  }

  cs.pulledUp = true;
  cs.update();
  wiring.watch(part.cs, (high) => {
    if (high && selected) {
      miso?.driveFromOutside(null);
      wiring.call("finish", received.splice(0));
    }
    selected = !high;
    incoming = bits = 0;
    outgoing = null;
    if (selected && !(part.mode & 1)) {
      present();
    }
  });
  wiring.watch(part.sck, (high) => {
    if (selected && high !== samplesOnRise) {
      present();
    } else if (selected) {
      incoming = (incoming << 1) | +mosi.level;
      if (++bits === 8) {
        received.push(incoming);
        incoming = bits = 0;
        outgoing = null;
      }
    }
  });
}
