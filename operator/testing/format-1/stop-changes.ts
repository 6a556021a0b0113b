// Part of make.ts: leaves changes unfinished at every kind of place, each on a table of its own name.
import type { ChangeRequest, StepResult } from "../../change/change.js";
import type { World } from "../../engines/builtin/ddl/testing/world.js";

const transactional = { reorg: { mode: "Transactional" } };

/** The number of steps, the statement, and its options. `$` is the table. */
const ladders = {
  fast: [5, "ALTER TABLE $ ADD UNIQUE by_k (k), ADD INDEX by_v (v)"],
  guarded: [4, "ALTER TABLE $ ADD UNIQUE by_k (k)", transactional],
  addcolumn: [4, "ALTER TABLE $ ADD c INT NOT NULL DEFAULT 5"],
  convert: [4, "ALTER TABLE $ MODIFY v DECIMAL(4,1)"],
  notnull: [3, "ALTER TABLE $ MODIFY k INT NOT NULL"],
  check: [3, "ALTER TABLE $ ADD CONSTRAINT small CHECK (k < 100)"],
  dropcolumn: [4, "ALTER TABLE $ DROP v"],
  dropindex: [3, "ALTER TABLE $ DROP INDEX old"],
  droptable: [3, "DROP TABLE $"],
  dropdatabase: [3, "DROP DATABASE $"],
  truncate: [1, "TRUNCATE $"],
  rename: [1, "RENAME TABLE $ TO $_renamed"],
} as const;

function stepsOf({ progress }: StepResult) {
  return progress.statements[progress.current].steps;
}

async function begin(world: World, name: string, sql: string, options = {}) {
  const isDatabase = sql.includes("DATABASE");
  const table = isDatabase ? `${name}.t` : name;
  if (isDatabase) await world.apply(`CREATE DATABASE ${name}`);
  await world.apply(`CREATE TABLE ${table} (id INT PRIMARY KEY, k INT, v INT, KEY old (v))`);
  await world.sql(`INSERT INTO ${table} VALUES (1, 10, 1), (2, 20, 2), (3, 30, 3)`);
  return world.change(sql.replaceAll("$", name), { name, ...options }) as ChangeRequest;
}

/** Under whichever state the table is in. */
async function write(world: World, { name }: ChangeRequest) {
  const node = await world.node();
  if (!node.catalog.table("shop", name)) return;
  await node.run(
    `DELETE FROM ${name} WHERE id = 1`,
    `UPDATE ${name} SET k = 21 WHERE id = 2`,
    `INSERT INTO ${name} (id, k) VALUES (4, 40)`,
  );
}

async function stopAfterEachStep(world: World) {
  for (const [ladder, [steps, sql, options]] of Object.entries(ladders)) {
    for (let taken = 1; taken <= steps; taken++) {
      const request = await begin(world, `${ladder}_${taken}`, sql, options);
      await world.stepUntil(request, (result) => stepsOf(result).length === taken);
      await write(world, request);
    }
  }
}

async function stopInScan(world: World, name: string, ladder: string) {
  const [, sql, options] = ladders[ladder];
  const request = await begin(world, name, sql, { reorg: { ...options?.reorg, batchSize: 2 } });
  await world.stepUntil(request, ({ outcome }) => outcome.kind === "working");
  await write(world, request);
  return request;
}

async function stopInRollback(world: World) {
  for (const taken of [0, 1, 2, 3]) {
    const request = { ...(await stopInScan(world, `cancelled_${taken}`, "fast")), cancel: true };
    await world.stepUntil(request, (result) => stepsOf(result).filter((step) => step.rollback).length === taken);
  }
  const failing = await begin(world, "failed_1", "ALTER TABLE $ MODIFY v INT NOT NULL");
  await write(world, failing);
  await world.stepUntil(failing, ({ progress }) => progress.phase === "RollingBack");
}

async function stopInHold(world: World) {
  const request = await begin(world, "convert_held", ladders.convert[1]);
  await write(world, request);
  await world.settle({ ...request, holdBeforePublic: true });
  const { fleet } = world;
  const { version } = (await world.node()).catalog;
  world.fleet = { ...fleet, nodes: [{ name: "slow", loadedVersion: version, openTransactions: [] }] };
  await world.settle(request);
  world.fleet = fleet;
}

export async function stopChanges(world: World) {
  await stopAfterEachStep(world);
  for (const ladder of ["fast", "guarded", "convert"]) await stopInScan(world, `${ladder}_scanning`, ladder);
  const merging = await stopInScan(world, "fast_merging", "fast");
  await world.stepUntil(merging, ({ outcome }) => outcome.kind === "working" && outcome.message.startsWith("Merging"));
  await world.settle({ ...(await stopInScan(world, "fast_ready", "fast")), holdBeforePublic: true });
  await stopInRollback(world);
  await stopInHold(world);

  const paused = await stopInScan(world, "behind_paused", "guarded");
  await world.settle({ ...paused, paused: true });
  const sql = "ALTER TABLE behind_paused DROP v; ALTER TABLE behind_paused ADD c INT DEFAULT 9";
  await world.settle(world.change(sql, { name: "queued", after: [paused.name] }));
}
