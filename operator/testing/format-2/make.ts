// How store.json.gz was made. Stores of format 2 exist, so it must never be made again: copy this for a new format.
// It holds what format 2 adds. All else is stored as in format 1, whose archive stands for both.
//
//   npx esbuild operator/testing/format-2/make.ts --bundle --packages=external --platform=node --format=esm |
//     node --input-type=module
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { insertRows, World } from "../../engines/builtin/ddl/testing/world.js";
import { storedFormat } from "../../engines/builtin/schema/stored-catalog.js";
import { pack } from "../format-1/archive.js";

const stepsTaken = (count) => (result) => result.progress.statements[0].steps.length === count;
const isAt = (work) => (result) => result.outcome.work === work;
const slowly = { batchSize: 40, maxRowsPerSecond: 160 };

/** By the name of a change and its table: where it stops, and at what pace it gets there. */
const stops = {
  delete_only: [stepsTaken(1)],
  write_only: [stepsTaken(2)],
  scanning: [isAt("scan"), slowly],
  merging: [({ outcome }) => / 5 of 8 pages/.test(outcome.message), { batchSize: 40, maxRowsPerSecond: 20 }],
  validating: [isAt("validateUnique"), slowly],
  rolling_back: [isAt("merge"), slowly],
  published: [stepsTaken(4)],
};

async function addTable(world: World, name: string) {
  await world.apply(`CREATE TABLE ${name} (id INT PRIMARY KEY, k INT, s VARCHAR(20))`);
  await world.sql(insertRows(320, (id) => `${id}, ${id % 16 === 0 ? "NULL" : id * 3}, 'név ${id % 7}'`, name));
}

async function write(world: World, name: string) {
  await world.sql(`DELETE FROM ${name} WHERE id <= 10`);
  await world.sql(`UPDATE ${name} SET k = k + 1000 WHERE id > 310`);
  await world.sql(`INSERT INTO ${name} VALUES (400, 3, 'new')`);
}

assert.equal(storedFormat, 2, "This build does not write format 2.");
const world = await World.create();
const indexes = "ADD UNIQUE by_k (k), ADD INDEX by_s (s DESC, k)";
await addTable(world, "folded");
await world.apply(`ALTER TABLE folded ${indexes}`);
await write(world, "folded");
await world.sql("UPDATE folded SET s = 'other' WHERE id % 5 = 0");
await world.fold();
await world.sql("DELETE FROM folded WHERE id = 101");
await world.sql("UPDATE folded SET k = -1 WHERE id = 102");

for (const [name, [hasStopped, pace]] of Object.entries(stops)) {
  await addTable(world, name);
  const request = world.change(`ALTER TABLE ${name} ${indexes}`, { name });
  if (name === "merging")
    await world.stepUntil(
      { ...request, reorg: { ...request.reorg, ...slowly } },
      ({ progress }) => progress.statements[0].backfill?.finished,
    );
  await world.stepUntil({ ...request, reorg: { ...request.reorg, ...pace } }, hasStopped);
  await write(world, name);
  if (name === "rolling_back") await world.step({ ...request, cancel: true });
}
writeFileSync("operator/testing/format-2/store.json.gz", await pack(world.store, world.store.revision - 1), {
  flag: "wx",
});
