// What clients get from a packed index, against one with a key for each entry. Each has a SchemaCluster of its own.
import { prefixRange } from "../../../operator/engines/builtin/store/key-range.js";
import { waitFor } from "../../support/wait.js";
import { applyIndex, classic } from "../index-build.js";
import { untilQuiet } from "../quiet.js";
import { atLeast, count, duration, median, type Row, say, timed } from "../report.js";
import { checkIndex, large, loadedImage, loadedTwinImage, twinName } from "../sbtest.js";
import { scaled } from "../settings.js";
import { type Stage, withStage } from "../stage.js";
import { runFor } from "../sysbench.js";

const workloads = {
  "point reads": { script: "select_random_points", flags: ["--random-points=1"] },
  "range reads": { script: "select_random_ranges", flags: ["--number-of-ranges=1", "--delta=100"] },
  updates: { script: "oltp_update_index" },
};
const threads = 8;
const turns = scaled(5, 3);
const turnSeconds = 1.5;
const rowsPerUpdate = 2000;

export async function packedIndex(): Promise<Row[]> {
  const [image, twinImage] = [await loadedImage(), await loadedTwinImage()];
  const twin = { name: twinName, nodes: 1 };
  return withStage(image, (packed) => withStage(twinImage, (plain) => measure(packed, plain), twin), { nodes: 1 });
}

async function measure(packed: Stage, plain: Stage): Promise<Row[]> {
  say("Reads and writes through a packed index");
  await applyIndex(packed, large);
  await applyIndex(plain, large, classic);
  const fresh = await compare(packed, plain, "");

  say("Updating every row twice");
  const plainMs = await timed(() => updateTwice(plain));
  const packedMs = await timed(() => updateTwice(packed));
  const overrides = async () =>
    (await packed.etcd.store.read([{ range: prefixRange("i"), only: "count" }])).results[0].count;
  const left = await overrides();
  const isFolded = async () => (await overrides()) < large.rows / 10;
  const foldMs = await timed(() => waitFor("the fold", isFolded, { intervalMs: 2000, timeoutMs: 1_800_000 }));
  const worn = await compare(packed, plain, ", after two updates of every row");
  await checkIndex(packed, large);
  const bulk = {
    measure: "Packed against unpacked: updating every row twice",
    measured: `${duration(packedMs)} against ${duration(plainMs)}; ${count(left)} overrides left, folded in ${duration(foldMs)}`,
    ratio: plainMs / packedMs,
  };
  return [...fresh, bulk, ...worn];
}

async function compare(packed: Stage, plain: Stage, when: string): Promise<Row[]> {
  await untilQuiet();
  const rows: Row[] = [];
  for (const [name, workload] of Object.entries(workloads)) {
    const rates: number[][] = [[], []];
    // The first turn warms up.
    for (let turn = 0; turn <= turns; turn++) {
      for (const [side, stage] of [packed, plain].entries())
        rates[side].push((await runFor(stage, { ...workload, table: large, threads }, turnSeconds)).perSecond);
    }
    const [ours, theirs] = rates.map((side) => median(side.slice(1)));
    const measured = `${count(ours)} against ${count(theirs)} a second`;
    rows.push({ measure: `Packed against unpacked: ${name}${when}`, measured, ...atLeast(ours / theirs, 0.8) });
  }
  return rows;
}

/** Each time to a value far from the last. */
async function updateTwice(stage: Stage): Promise<void> {
  const connections = await Promise.all([stage.connect(), stage.connect()]);
  for (const step of [7919, 104_729]) {
    const starts = Array.from(
      { length: Math.ceil(large.rows / rowsPerUpdate) },
      (_, at) => at * rowsPerUpdate,
    ).values();
    const update = async (connection) => {
      for (const start of starts) {
        await connection.query(`UPDATE ${large.database}.sbtest1 SET k = (k + ${step}) % ${large.rows} + 1
          WHERE id > ${start} AND id <= ${start + rowsPerUpdate}`);
      }
    };
    await Promise.all(connections.map(update));
  }
  await Promise.all(connections.map((connection) => connection.end()));
}
