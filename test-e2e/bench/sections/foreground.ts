import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Resource } from "../../support/api.js";
import { drawChart } from "../chart.js";
import { applyIndex, describeBuild } from "../index-build.js";
import { atLeast, atMost, count, duration, perSecond, type Row, say } from "../report.js";
import { checkIndex, large, loadedImage } from "../sbtest.js";
import { outputDirectory, scaled } from "../settings.js";
import { type Stage, withStage } from "../stage.js";
import { during, runFor } from "../sysbench.js";

const workload = { script: "oltp_read_write", table: large, threads: 4 };
const rateWindowMs = 5000;

interface Reading {
  readonly at: number;
  readonly rowsDone: number;
}

export async function foreground(): Promise<Row[]> {
  return withStage(await loadedImage(), measure);
}

async function measure(stage: Stage): Promise<Row[]> {
  say("Foreground load alone");
  await runFor(stage, workload, scaled(60, 10));
  const before = await runFor(stage, workload, scaled(45, 8));
  say("Foreground load during a build");
  const readings: Reading[] = [];
  const note = ({ status }: Resource) =>
    readings.push({ at: performance.now(), rowsDone: status.backfill?.rowsDone ?? 0 });
  const [building, ms] = await during(stage, workload, () => applyIndex(stage, large, {}, note));
  await checkIndex(stage, large);
  await stage.query(`DROP INDEX k_1 ON ${large.database}.sbtest1`);
  const after = await runFor(stage, workload, scaled(45, 8));
  // A machine's speed drifts in the minutes that the build takes, so the load is measured alone on both sides of it.
  const alone = { perSecond: (before.perSecond + after.perSecond) / 2, p99Ms: (before.p99Ms + after.p99Ms) / 2 };

  const chart = drawChart({ before: before.timeline, building: building.timeline, after: after.timeline });
  writeFileSync(join(outputDirectory, "foreground.svg"), chart);
  const slowest = slowestRate(readings);
  return [
    {
      measure: "Foreground throughput during a build",
      measured: `${count(building.perSecond)} transactions/s against ${count(before.perSecond)} before and ${count(after.perSecond)} after`,
      ...atLeast(building.perSecond / alone.perSecond, 0.8),
    },
    {
      measure: "Foreground p99 during a build",
      measured: `${duration(building.p99Ms)} against ${duration(before.p99Ms)} and ${duration(after.p99Ms)}`,
      ...atMost(building.p99Ms / alone.p99Ms, 2),
    },
    {
      measure: "That build's rate",
      measured: `${describeBuild(ms)}; slowest ${rateWindowMs / 1000} s: ${count(slowest)} rows/s`,
      target: { text: "never zero", met: slowest > 0 },
    },
  ];
}

/** From the scan's first rows to its last. */
function slowestRate(all: readonly Reading[]): number {
  const total = Math.max(...all.map(({ rowsDone }) => rowsDone));
  const [first, last] = [all.findIndex(({ rowsDone }) => rowsDone > 0), all.findIndex((one) => one.rowsDone === total)];
  const readings = all.slice(Math.min(first, last - 1), last + 1);
  const rate = (from: Reading, to: Reading) => perSecond(to.rowsDone - from.rowsDone, to.at - from.at);
  const rates = readings.slice(0, -1).flatMap((from, at) => {
    // A standstill writes no status, so it shows as a long gap between two readings.
    if (readings[at + 1].at - from.at >= rateWindowMs) return 0;
    const to = readings.find((later) => later.at - from.at >= rateWindowMs);
    return to ? rate(from, to) : [];
  });
  return Math.min(rate(readings[0], readings.at(-1)!), ...rates);
}
