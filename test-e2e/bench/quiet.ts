import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { say } from "./report.js";

/** An idle cluster takes less than this. */
const quietCores = 0.5;
const windowMs = 1000;
const windows = 60;

function busyMs(): number {
  return cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys + times.irq, 0);
}

/** Waits for what came before, such as pods that end and objects that are collected, to leave the cores. */
export async function untilQuiet(): Promise<void> {
  for (let window = 0; window < windows; window++) {
    const before = busyMs();
    await sleep(windowMs);
    if (busyMs() - before < quietCores * windowMs) return;
  }
  say("The machine is not idle, which makes the next figure less certain");
}
