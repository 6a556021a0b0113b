// How the dumps were made. Journals of format 1 exist, so they must never be made again: copy this for a new format.
//
//   npx esbuild test-e2e/local/format-1/make.ts --bundle --packages=external --platform=node --format=esm \
//     --outfile=.local/format-1/make.mjs && node .local/format-1/make.mjs
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { podsStating } from "../../../operator/testing/pods.js";
import { kinds } from "../../chaos/servers/kinds.js";
import { startRelay } from "../../support/mysql-database.js";
import { isOver, stateOf, withOwner } from "../../support/server-owner.js";
import { archiveOf, changesOn, createShop, schemaOn, sets, writesOn } from "./contents.js";

const reaches = (state) => (result) => stateOf(result) === state;
const hasWorkers = ({ outcome }) => outcome.kind === "backfill";

/** A hundred rows to a batch, and a rest after each, in which the worker dies. */
async function stopMidway({ run, inch }, request) {
  const slow = { ...request, reorg: { workers: 1, maxRowsPerSecond: 400 } };
  await run(slow, hasWorkers);
  await inch(slow);
  const { outcome, progress } = await run(slow, hasWorkers);
  const rowsDone = progress.statements[0].backfill?.rowsDone;
  assert(rowsDone > 0 && rowsDone < 250, `${request.name}: ${rowsDone} rows, ${JSON.stringify(outcome)}`);
}

async function stopWhen({ run }, request, condition) {
  const result = await run(request, condition);
  assert(condition(result), `${request.name}: ${JSON.stringify(result)}`);
}

const stops = {
  succeeded: (owner, request) => stopWhen(owner, request, ({ progress }) => progress.phase === "Succeeded"),
  queued: (owner, request) => stopWhen(owner, request, ({ progress }) => progress.phase === "Queued"),
  delete_only: (owner, request) => stopWhen(owner, request, reaches("DeleteOnly")),
  write_only: (owner, request) => stopWhen(owner, request, reaches("WriteOnly")),
  mid_range: stopMidway,
  async paused(owner, request) {
    await stopMidway(owner, request);
    await stopWhen(owner, { ...request, paused: true }, ({ outcome }) => outcome.kind === "paused");
  },
  held: (owner, request) =>
    stopWhen(owner, { ...request, holdBeforePublic: true }, ({ outcome }) => outcome.kind === "heldBeforePublic"),
  swapped: (owner, request) => stopWhen(owner, request, (result) => stateOf(result) === "Public" && !isOver(result)),
  async rolling_back(owner, request) {
    await stopMidway(owner, request);
    await stopWhen(owner, { ...request, cancel: true }, reaches("DeleteOnly"));
  },
  indexing: (owner, request) => stopWhen(owner, request, hasWorkers),
  batches: stopMidway,
  pods(owner, request) {
    owner.fleet.applications = podsStating("succeeded");
    return stopWhen(owner, request, ({ outcome }) => outcome.kind === "waitingForApplications");
  },
};

const fatalStatements = { before_rename: /^LOCK TABLES .*_new/, after_rename: /^RENAME TABLE `shop`/ };

async function crashIn(shop, request) {
  const relay = await startRelay(shop.server.port, (sql) => fatalStatements[request.name].test(sql) && "crash");
  await assert.rejects(
    withOwner(
      shop,
      unbounded(({ run }) => run(request)),
      { url: shop.urlAt(relay.port) },
    ),
    /not available/,
  );
  await relay.close();
}

/** Those that have stopped keep their backfill slots. */
const unbounded = (task) => (owner) => {
  owner.fleet.maxConcurrentBackfills = Infinity;
  return task(owner);
};

async function makeDump(kind, shop, set) {
  await kind.restore(shop, "");
  await kind.script(shop, schemaOn(kind, set));
  for (const [name, sql] of Object.entries(changesOn(kind, set))) {
    const request = { name, sql, allow: ["Staged"] };
    const stop = unbounded((owner) => stops[name](owner, request));
    await (name in fatalStatements ? crashIn(shop, request) : withOwner(shop, stop));
  }
  assert.equal(await shop.value(`SELECT format FROM ${kind.journalTable("owner")}`), 1);
  await kind.script(shop, writesOn(kind, set, 1));
  writeFileSync(archiveOf(kind, set), gzipSync(await kind.dump(shop), { level: 9 }), { flag: "wx" });
}

for (const kind of kinds) {
  const server = await kind.start();
  try {
    const shop = await createShop(kind, server);
    for (const set of sets) await makeDump(kind, shop, set);
  } finally {
    await server.stop();
  }
}
