import type { StepResult } from "../../change/change.js";
import { CatalogMirror } from "../../engines/builtin/schema/catalog-mirror.js";
import { systemClock } from "../../change/clock.js";
import type { Store } from "../../engines/builtin/store/store.js";
import { checkTable } from "../../engines/builtin/table/checker.js";
import { lagging } from "../demo/lagging-store.js";
import { Writers } from "../demo/writers.js";
import { changesOf, readScript } from "../input/read-script.js";
import type { FileChange } from "../input/script.js";
import { ScriptRunner, wantedChange } from "../local/script-runner.js";
import { LocalFleet, roomyMemoryStore } from "../local/fleet.js";
import { viewOfStep } from "../local/local-view.js";
import { packagePath } from "../package-files.js";
import { messageOf, say, warn } from "../terminal/output.js";
import { paint, Screen } from "../terminal/screen.js";
import { count } from "../terminal/text.js";
import type { ChangeView } from "../view/change-view.js";
import { Journal } from "../view/journal.js";
import { drawChange } from "../view/picture.js";

const maxRows = 500_000;
const nodeCount = 3;
const lagPerNodeMs = 300;
const backfillSeconds = 5;
const frameMs = 80;
const allRows = "SELECT id, customer_id FROM shop.orders";

export async function run({ rows = 20_000 }: { readonly rows?: number }): Promise<void> {
  if (rows > maxRows)
    throw new Error(`Without --url the rows are held in memory. Give --rows a whole number from 1 to ${maxRows}.`);
  const changes = changesOf(await readScript({ filename: [packagePath("examples")] }, warn));
  const store = roomyMemoryStore();
  let isLagging = false;
  const storeOfNode = (position: number): Store =>
    lagging(store, () => (isLagging ? lagPerNodeMs * (position + 1) : 0));
  const fleet = await LocalFleet.start({
    store,
    storeOfNode,
    nodes: nodeCount,
    onError: (error) => warn(messageOf(error)),
  });
  say(`Started ${nodeCount} nodes on one store in memory. Applying the manifests in examples/.`);
  const runner = new ScriptRunner(fleet);
  for (const change of changes.slice(0, -1)) say(`${change.name}: ${await runner.apply(change)}`);

  const writers = new Writers(fleet.nodes.map((node) => node.openSession()));
  await writers.load(rows);
  say(`Loaded ${count(rows, "row")}. Every node now inserts, updates and deletes.`);
  say("To be easy to follow, the nodes learn of each version late, and the backfill is held back.", "");

  isLagging = true;
  const done = new AbortController();
  const writing = writers.run(done.signal);
  const { progress } = await showChange(fleet, changes.at(-1)!, Math.ceil(rows / backfillSeconds), writers);
  done.abort();
  await writing;
  if (progress.phase !== "Succeeded") throw new Error(`The change failed: ${progress.error?.message}`);
  await judge(store, writers);
  await fleet.close();
}

async function showChange(fleet: LocalFleet, change: FileChange, rate: number, writers: Writers): Promise<StepResult> {
  const screen = new Screen();
  const journal = new Journal();
  let latest: StepResult | undefined;
  const show = (): void => {
    if (!latest) return;
    const reports = fleet.nodes.map((node) => node.report());
    const view = viewOfStep(change.name, latest, reports);
    const tally = `  ${count(writers.acknowledged, "write")} acknowledged, ${count(writers.failures.length)} failed`;
    if (screen.isLive) screen.draw([...drawChange(view, screen.width), [], [paint("dim", tally)]]);
    else for (const line of journal.news({ ...view, message: nodeVersions(view) })) say(line);
  };
  const frames = setInterval(show, frameMs);
  const onStep = (result: StepResult): void => {
    latest = result;
  };
  latest = await fleet.apply({ ...wantedChange(change), reorg: { maxRowsPerSecond: rate } }, onStep);
  // Some writes should meet the finished index too.
  await systemClock.sleep(lagPerNodeMs);
  clearInterval(frames);
  show();
  return latest;
}

function nodeVersions({ nodes }: ChangeView): string {
  return nodes.map(({ name, loadedVersion }) => `${name} has v${loadedVersion}`).join(", ");
}

async function judge(store: Store, writers: Writers): Promise<void> {
  const inTable = await writers.countDifferences(allRows);
  const inIndex = await writers.countDifferences(`${allRows} FORCE INDEX (by_customer) WHERE customer_id >= 0`);
  const mirror = new CatalogMirror(store);
  await mirror.refresh();
  const { rows, indexes, faults, examples } = await checkTable(store, mirror.catalog.table("shop", "orders")!);
  const entries = indexes.map(({ name, entries }) => `${count(entries, "entry", "entries")} in ${name}`).join(", ");
  say(
    "",
    `Writes:  ${count(writers.acknowledged)} acknowledged during the change, ${count(writers.failures.length)} failed.`,
    `Reads:   ${count(inTable, "row")} of the table and ${count(inIndex)} of the index differ from what was acknowledged.`,
    `Checker: ${count(rows, "row")}, ${entries}; ${count(faults.orphan, "orphan")}, ${count(faults.missing)} missing.`,
  );
  const problems = [...examples, ...writers.failures.slice(0, 3)];
  if (problems.length + inTable + inIndex > 0) throw new Error(["The demo went wrong.", ...problems].join("\n"));
  new Screen().print([["Verdict: ", paint("green", "OK. The table and its index are consistent.")]]);
}
