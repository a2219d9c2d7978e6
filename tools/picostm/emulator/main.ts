// Started by picostm.emulator, which talks to it in JSON lines and closes stdin to stop it.
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { Fault, Unmodelled } from "./fault.ts";
import type { Model } from "./model.ts";
import { Pico } from "./pico.ts";
import { Serial } from "./serial.ts";
import { Sprint } from "./sprint/sprint.ts";
import { type Part, World } from "./world/world.ts";

interface Settings {
  chip: "RP2040" | "RP2350";
  bootromPath: string;
  flashPath: string;
  softwareSpinlocks: number;
  seed: number;
  xipCache: boolean;
  uptimeMs: number;
}

type Request =
  | { do: "write"; data: string }
  | { do: "reply"; data: number[] }
  | { do: "wire"; parts: Part[] }
  | { do: "edges"; pin: number }
  | { do: "restart"; eraseFrom: number }
  | { do: "state" | "profile" | "save" | "load" };

const BATCH_MS = 2;
const LONGEST_WAIT_MS = 60_000;
// The host could not keep up with more, and the chip is held back until it has.
const OUTPUT_BACKLOG_BYTES = 1 << 20;

const settings: Settings = JSON.parse(process.argv[2]);
const makeModel = await loadModel();
const image = readFileSync(settings.flashPath);
const sprint = new Sprint(settings.chip === "RP2350", image.length);
const { flash } = sprint;
flash.set(image);
const serial = new Serial();
let watchdogRegisters = {};
let lacking = new Set<string>();
let world: World | null = null;
let pico = powerUp();
let cancelNext = (): void => {};
let stopped = false;

async function loadModel(): Promise<() => Model> {
  if (settings.chip === "RP2350") {
    return (await import("./rp2350.ts")).rp2350;
  }
  const bootrom = new Uint32Array(new Uint8Array(readFileSync(settings.bootromPath)).buffer);
  const { rp2040 } = await import("./rp2040.ts");
  return () => rp2040(bootrom);
}

function powerUp(): Pico {
  const onLacking = (what: string) => lacking.add(what);
  const options = { ...settings, sprint, watchdogRegisters, onLacking };
  const board = new Pico(makeModel(), options, serial, () => {
    lacking = new Set();
    report({ event: "connected" });
  });
  board.chip.probe.softwareSpinlocks = settings.softwareSpinlocks;
  return board;
}

/** Output that came before a message goes before it. */
function report(message?: Record<string, unknown>): void {
  const data = serial.read();
  const output = data.length ? [{ event: "output", data: data.toString("base64") }] : [];
  for (const line of message ? [...output, message] : output) {
    process.stdout.write(`${JSON.stringify(line)}\n`);
  }
}

function stop(message?: Record<string, unknown>): void {
  if (!stopped) {
    stopped = true;
    cancelNext();
    try {
      writeFileSync(settings.flashPath, flash);
    } finally {
      report({ event: "stopped", ...message, lacking: [...lacking] });
      process.stdout.write("", () => process.exit(0));
    }
  }
}

function schedule(delayMs: number): void {
  cancelNext();
  if (delayMs === 0) {
    const immediate = setImmediate(() => guarded(work));
    cancelNext = () => clearImmediate(immediate);
  } else {
    const timeout = setTimeout(() => guarded(work), Math.min(delayMs, LONGEST_WAIT_MS));
    cancelNext = () => clearTimeout(timeout);
  }
}

function guarded(action: () => void): void {
  try {
    if (!stopped) {
      action();
    }
  } catch (error) {
    const { message, stack } = error as Error;
    if (error instanceof Fault) {
      stop({ fault: message });
    } else if (error instanceof Unmodelled || message.startsWith("Unimplemented")) {
      stop({ unmodelled: message.replace(/^Unimplemented/, "the") });
    } else {
      stop({ bug: stack });
    }
  }
}

function work(): void {
  const until = performance.now() + BATCH_MS;
  let delayMs = process.stdout.writableLength > OUTPUT_BACKLOG_BYTES ? BATCH_MS : 0;
  while (delayMs === 0 && pico.chip.stopReason === null && performance.now() < until) {
    delayMs = pico.advance();
  }
  const { stopReason } = pico.chip;
  report();
  if (stopReason === "bootsel") {
    stop({ fault: "the chip restarted into its bootloader" });
  } else if (stopReason === "watchdog" || stopReason === "software") {
    report({ event: "reset", cause: stopReason });
    pico = powerUp();
    schedule(0);
  } else if (stopReason === null) {
    schedule(delayMs);
  }
}

function serve(request: Request): unknown {
  const { chip } = pico;
  switch (request.do) {
    case "write":
      return serial.write(Buffer.from(request.data, "base64"));
    case "reply":
      return world?.reply(request.data);
    case "wire":
      world?.unplug();
      world = new World(chip, request.parts, (call) => report({ event: "call", ...call }));
      return null;
    case "edges":
      return world?.edges(request.pin) ?? [];
    case "state":
      return { idle: pico.idle, laggingMs: pico.laggingMs, lacking: [...lacking] };
    case "profile": {
      const profile = [...chip.probe.profile];
      chip.probe.profile.clear();
      return profile;
    }
    case "save":
      writeFileSync(settings.flashPath, flash);
      return null;
    case "load":
      flash.set(readFileSync(settings.flashPath));
      return null;
    case "restart":
      flash.fill(0xff, request.eraseFrom);
      watchdogRegisters = {};
      world = null;
      serial.clear();
      pico = powerUp();
      return null;
  }
}

process.stdout.on("error", () => stop());
createInterface({ input: process.stdin })
  .on("line", (line) =>
    guarded(() => {
      const value = serve(JSON.parse(line));
      if (value !== undefined) {
        report({ event: "answer", value });
      }
      schedule(0);
    }),
  )
  .on("close", () => stop());
schedule(0);
