import { applyIndex, type Build, classic, describeBuild, idleFastBuild, measureBuild } from "../index-build.js";
import { untilQuiet } from "../quiet.js";
import { atLeast, atMost, count, duration, type Row, say } from "../report.js";
import { checkIndex, large, loadedImage, small } from "../sbtest.js";
import { withStage } from "../stage.js";
import { during } from "../sysbench.js";

const turns = 2;
const check = { database: large.database, sql: "ALTER TABLE sbtest1 ADD CHECK (k >= 0)" };
const writers = { script: "oltp_update_index", table: large, threads: 4 };
const memoryLimitMb = 256;

export async function againstClassic(): Promise<Row[]> {
  const [scans, fast, slow]: [number[], Build[], Build[]] = [[], [], []];
  for (let turn = 0; turn < turns; turn++) {
    await withStage(await loadedImage(), async (stage) => {
      scans.push(await stage.apply(check));
      await untilQuiet();
      fast.push(await measureBuild(stage, large));
    });
    slow.push(await withStage(await loadedImage(), (stage) => measureBuild(stage, large, classic)));
    say(`Scan ${duration(scans[turn])}, Fast ${duration(fast[turn].ms)}, classic ${duration(slow[turn].ms)}`);
  }
  await idleFastBuild(fast.at(-1));
  const mean = (values: number[]) => values.reduce((sum, value) => sum + value) / values.length;
  const means = (of: keyof Build) => [fast, slow].map((side) => mean(side.map((build) => build[of])));
  const [[fastMs, slowMs], scanMs] = [means("ms"), mean(scans)];
  const grown = (where: string, [ours, theirs]: number[]): Row => ({
    measure: `etcd's ${where}, against a key for each entry`,
    measured: `${count(ours / large.rows)} against ${count(theirs / large.rows)} bytes an entry`,
    ...atMost(ours / theirs, 0.33),
  });
  return [
    {
      measure: "Fast against classic, idle",
      measured: `${duration(fastMs)} against ${duration(slowMs)}`,
      ...atLeast(slowMs / fastMs, 3),
    },
    {
      measure: "Fast build against a scan that writes nothing",
      measured: `${describeBuild(fastMs)} against ${describeBuild(scanMs)}`,
      ...atMost(fastMs / scanMs, 2),
    },
    grown("file", means("grownBytes")),
    grown("heap", means("grownHeapBytes")),
  ];
}

export async function besideWriters(): Promise<Row[]> {
  say("Fast build with writers");
  const [fastWriters, fastMs] = await buildWithWriters({});
  say("Classic build with writers");
  const [slowWriters, slowMs] = await buildWithWriters(classic);
  return [
    {
      measure: "Fast against classic, writers updating k",
      measured:
        `${duration(fastMs)} at ${count(fastWriters.perSecond)} updates/s ` +
        `against ${duration(slowMs)} at ${count(slowWriters.perSecond)}`,
      ratio: slowMs / fastMs,
    },
  ];
}

/** Without yielding, which would measure the pacer and not the mode. */
async function buildWithWriters(reorg: object) {
  return withStage(await loadedImage(), async (stage) => {
    const result = await during(stage, writers, () => applyIndex(stage, large, { ...reorg, yieldToClients: false }));
    await checkIndex(stage, large);
    return result;
  });
}

export async function growth(): Promise<Row[]> {
  const more = await idleFastBuild();
  say("Fast build of the small table");
  const fewer = await withStage(await loadedImage(), (stage) => measureBuild(stage, small));
  if (!more.peakBytes || !fewer.peakBytes) throw new Error("No backfill worker was seen on this node.");
  const [moreMb, fewerMb] = [more.peakBytes / 1e6, fewer.peakBytes / 1e6];
  const sizes = `${count(large.rows)} rows against ${count(small.rows)}`;
  const { ratio, target } = atMost(moreMb / fewerMb, 1.5);
  return [
    {
      measure: `${sizes}: time`,
      measured: `${duration(more.ms)} against ${duration(fewer.ms)}`,
      ...atMost(more.ms / fewer.ms, 11),
    },
    {
      measure: `${sizes}: worker's peak memory`,
      measured: `${count(moreMb)} MB against ${count(fewerMb)} MB`,
      ratio,
      target: { text: `${target!.text}, ${memoryLimitMb} MB`, met: target!.met && moreMb < memoryLimitMb },
    },
  ];
}
