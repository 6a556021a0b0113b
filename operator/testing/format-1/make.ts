// How store.json.gz was made. Stores of format 1 exist, so it must never be made again: copy this for a new format.
//
//   npx esbuild operator/testing/format-1/make.ts --bundle --packages=external --platform=node --format=esm |
//     node --input-type=module
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { insertRows, World } from "../../engines/builtin/ddl/testing/world.js";
import { drain } from "../../engines/builtin/feed/testing/drain.js";
import { quoteString } from "../../engines/builtin/schema/quote.js";
import { storedFormat } from "../../engines/builtin/schema/stored-catalog.js";
import { Committer } from "../../engines/builtin/store/committer.js";
import { archivePath, pack } from "./archive.js";
import { collations, longTableRows, textsFor, typedValues } from "./contents.js";
import { stopChanges } from "./stop-changes.js";

function literalOf(type: string, text: string) {
  return /^BIT|BINARY|BLOB/.test(type) ? `x'${Buffer.from(text, "latin1").toString("hex")}'` : quoteString(text);
}

async function addTypes(world: World) {
  const columns = typedValues.map(([type], at) => {
    const part = /TEXT|BLOB/.test(type) ? `c${at}(10)` : `c${at}`;
    return type === "JSON" ? `c${at} JSON` : `c${at} ${type} NULL, KEY (${part})`;
  });
  await world.apply(`CREATE TABLE types (id INT PRIMARY KEY, ${columns.join()})`);
  for (const id of [1, 2]) {
    await world.sql(`INSERT INTO types VALUES (${id}, ${typedValues.map((it) => literalOf(it[0], it[id])).join()})`);
  }
  await world.sql("INSERT INTO types (id) VALUES (3)");
}

async function addCollations(world: World) {
  const columns = collations.map(
    (name, at) => `c${at} VARCHAR(20) COLLATE \`${name}\`, UNIQUE (c${at}), KEY (c${at} DESC)`,
  );
  await world.apply(`CREATE TABLE texts (id INT PRIMARY KEY, ${columns.join()})`);
  const row = (id: number) => [id, ...collations.map((name) => quoteString(textsFor(name)[id - 1]))].join();
  await world.sql(insertRows(3, row, "texts"));
}

async function addKeys(world: World) {
  await world.apply(`
    CREATE TABLE compound (
      region VARCHAR(20), day DATE, n INT, note TEXT, price DECIMAL(6,2),
      PRIMARY KEY (region(4), day DESC), UNIQUE pair (n, price DESC), KEY start (note(3)), KEY hidden (price) INVISIBLE,
      CONSTRAINT sane CHECK (price BETWEEN 0 AND 100 AND (n IN (1, 2, 3) OR note LIKE 'x%') AND CHAR_LENGTH(region) > 1),
      CONSTRAINT idle CHECK (n < 0) NOT ENFORCED);
    CREATE TABLE heap (n INT, note VARCHAR(8), KEY (n));
    CREATE TABLE counted (id BIGINT AUTO_INCREMENT PRIMARY KEY, n INT, gone INT, KEY (n)) AUTO_INCREMENT = 100;
    CREATE TABLE dropped (id INT PRIMARY KEY)`);
  await world.sql(`INSERT INTO compound VALUES
    ('north', '2024-01-01', 1, 'first', 9.5), ('north', '2024-01-02', NULL, NULL, NULL), ('East', '2024-01-01', 7, 'xyzzy', 0)`);
  await world.sql("INSERT INTO heap VALUES (2, 'twin'), (2, 'twin'), (NULL, NULL)");
  await world.sql("INSERT INTO counted (n, gone) VALUES (1, 1), (2, 2), (3, 3)");
  await world.sql("DELETE FROM counted WHERE n = 3");
  await world.sql("INSERT INTO dropped VALUES (7)");
  // Its rows were last written by a backfill, and lack the columns that came later.
  await world.apply(`
    ALTER TABLE counted MODIFY n VARCHAR(4);
    ALTER TABLE counted DROP gone, ADD tier INT NOT NULL DEFAULT 5, ADD seen DATETIME DEFAULT CURRENT_TIMESTAMP;
    ALTER TABLE counted ALTER tier SET DEFAULT 6;
    DROP TABLE dropped`);
}

async function addLongTable(world: World) {
  await world.apply("CREATE TABLE long_table (id INT PRIMARY KEY, k INT)");
  await world.sql(insertRows(longTableRows, (id) => `${id}, ${id % 10}`, "long_table"));
  const request = world.change("ALTER TABLE long_table ADD INDEX (k)", { name: "workers", reorg: { batchSize: 400 } });
  await world.stepUntil(request, ({ outcome }) => outcome.kind === "backfill");
}

assert.equal(storedFormat, 1, "This build does not write format 1.");
const world = await World.create();
for (const add of [addTypes, addCollations, addKeys, addLongTable, stopChanges]) await add(world);

const compactedAt = world.store.revision;
await drain(world.store, { name: "audit" });
const unsent = await (await world.node()).begin("UPDATE heap SET note = 'late' WHERE n IS NULL");
await unsent.transaction.commit(new Committer(world.store, world.clock));
await world.apply("ALTER TABLE heap ADD extra INT DEFAULT 1");
writeFileSync(archivePath, await pack(world.store, compactedAt), { flag: "wx" });
