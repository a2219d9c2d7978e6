import { type Bus, field } from "../bus.ts";
import type { Library } from "../model.ts";

const FUNCTION = 4;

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
  for (const pin of bus.pins) {
    gpio[pin.number].checkForUpdates();
    pin.listeners.add(() => {
      if (pin.function === FUNCTION && !pin.driven) {
        pwm.channels[field(pin.number, 1, 3)].gpioBChanged();
      }
    });
  }
}
