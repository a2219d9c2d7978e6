import { type Bus, field } from "../bus.ts";
import type { Library } from "../model.ts";

const FUNCTION = 4;
const SLICE_BYTES = 0x14;
const SLICES_END = 8 * SLICE_BYTES;
const DIVIDER = 4;
const PHASE_CORRECT = 2;

/** Wires a library's PWM block to our pins. */
export function connectPwm(bus: Bus, library: Library): void {
  const { pwm } = library;
  const gpio = bus.pins.map((pin) => ({
    checkForUpdates() {
      const [high, enabled] = [pwm.gpioValue, pwm.gpioDirection].map((it) =>
        field(it, pin.number, 1),
      );
      pin.drive(FUNCTION, high === 1, enabled === 1);
    },
    get inputValue() {
      return pin.function === FUNCTION && pin.input;
    },
  }));
  Object.assign(library, { gpio });
  const write = pwm.writeUint32.bind(pwm);
  pwm.writeUint32 = (offset, value) => {
    if (offset < SLICES_END && offset % SLICE_BYTES === 0 && value & PHASE_CORRECT) {
      bus.lacks("phase-correct PWM");
    } else if (offset >= SLICES_END && bus.isRp2350) {
      // The library has the RP2040's registers there.
      bus.lacks("the Pico 2's PWM interrupts, or starting its slices together");
      return;
    }
    write(offset, value);
    if (offset < SLICES_END && offset % SLICE_BYTES === DIVIDER) {
      // The library starts a counter whose divider is set.
      pwm.channels[Math.floor(offset / SLICE_BYTES)].updateEnable();
    }
  };
  for (const pin of bus.pins) {
    gpio[pin.number].checkForUpdates();
    pin.listeners.add(() => {
      if (pin.function === FUNCTION && !pin.driven) {
        pwm.channels[field(pin.number, 1, 3)].gpioBChanged();
      }
    });
  }
}
