// A machine's speed drifts in the minutes that a yielding build takes. So the load runs in turns: beside the build, then
// on a twin SchemaCluster that builds nothing, while the build is paused.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { BuildInTurns } from "../build-in-turns.js";
import { drawChart } from "../chart.js";
import { describeBuild } from "../index-build.js";
import { untilQuiet } from "../quiet.js";
import { atLeast, atMost, count, duration, type Row, say } from "../report.js";
import { checkIndex, large, loadedImage, loadedTwinImage, twinName } from "../sbtest.js";
import { outputDirectory } from "../settings.js";
import { type Stage, withStage } from "../stage.js";
import { combine, during, runFor, type Summary } from "../sysbench.js";

const workload = { script: "oltp_read_write", table: large, threads: 4 };
/** The nodes take about a minute to reach their full speed. */
const seconds = { warmUp: 75, building: 45, alone: 15 };
/** Longer than the Jobs take to start again after a pause. */
const rateWindowMs = 10_000;
const longestSeconds = 340;

export async function foreground(): Promise<Row[]> {
  const [image, twinImage] = [await loadedImage(), await loadedTwinImage()];
  return withStage(image, (stage) => withStage(twinImage, (twin) => measure(stage, twin), { name: twinName }));
}

async function measure(stage: Stage, twin: Stage): Promise<Row[]> {
  say("Foreground load, with and without a build");
  for (const one of [twin, stage]) await runFor(one, workload, seconds.warmUp);
  const build = new BuildInTurns(stage, large);
  const turns: (Summary & { building: boolean })[] = [];
  const turnAlone = async () => {
    await untilQuiet();
    turns.push({ ...(await runFor(twin, workload, seconds.alone)), building: false });
  };
  await turnAlone();
  while (!build.isReady) {
    const [summary] = await during(stage, workload, () => build.runFor(seconds.building));
    turns.push({ ...summary, building: true });
    await turnAlone();
    say(`${count(summary.perSecond)} transactions/s beside the build, ${count(turns.at(-1)!.perSecond)} alone`);
  }
  await checkIndex(stage, large);

  writeFileSync(join(outputDirectory, "foreground.svg"), drawChart(turns));
  const [building, alone] = [true, false].map((side) => combine(turns.filter((turn) => turn.building === side)));
  const slowest = build.slowestRate(rateWindowMs);
  return [
    {
      measure: "Foreground throughput during a build",
      measured: `${count(building.perSecond)} against ${count(alone.perSecond)} transactions/s`,
      ...atLeast(building.perSecond / alone.perSecond, 0.8),
    },
    {
      measure: "Foreground p99 during a build",
      measured: `${duration(building.p99Ms)} against ${duration(alone.p99Ms)}`,
      ...atMost(building.p99Ms / alone.p99Ms, 2),
    },
    {
      measure: "That build's rate",
      measured: `${describeBuild(build.ms)}; slowest ${rateWindowMs / 1000} s: ${count(slowest)} rows/s`,
      target: {
        text: `never zero; at most ${longestSeconds} s`,
        met: slowest > 0 && build.ms <= 1000 * longestSeconds,
      },
    },
  ];
}
