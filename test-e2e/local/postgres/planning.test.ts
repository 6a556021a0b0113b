// What the planner makes of awkward files. Nothing is applied, so they all share one database.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startServer } from "../../support/postgres.js";
import { claim } from "../../support/server-owner.js";

const schema = `
  CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN code AS text;
  CREATE TABLE t (id int PRIMARY KEY, n int, s varchar(9) CHECK (s <> ''), moods mood[], k code);
  INSERT INTO t (id, n, s) SELECT i, i, i FROM generate_series(1, 50) i;
  CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p SELECT generate_series(1, 50);
  CREATE TABLE whole (id int NOT NULL) PARTITION BY RANGE (id);
  CREATE MATERIALIZED VIEW totals AS SELECT count(*) FROM whole;
  CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';`;

let server, database, claimed;
beforeAll(async () => {
  server = await startServer(15, { auth: "trust" });
  database = await server.createDatabase(schema);
  claimed = await claim(database);
});
afterAll(async () => {
  await claimed.close();
  await server.stop();
});

/** All that is out of the ordinary: consents, a copy of a table, more stages than one, and errors. */
async function verdictOn(sql: string) {
  const previews = await claimed.owner.preview({ name: "change", attempt: "1", sql }, claimed.fleet);
  const needs = previews.flatMap((preview) => preview.needs ?? []);
  const copies = previews.some(({ steps }) => steps.some(({ summary }) => summary.includes("empty copy")));
  const isSplit = needs.length === 0 && previews.at(-1).stage > 1;
  const errors = previews.flatMap(({ problems }) => problems).filter(({ sqlState }) => sqlState !== "55000");
  const findings = [...needs, copies && "copy", isSplit && "split", ...errors.map(({ sqlState }) => sqlState)];
  return findings.filter(Boolean).join(", ") || "online";
}

const addAndIndex = "ALTER TABLE t ADD c int; CREATE INDEX ON t (c)";
const attach = "ALTER TABLE whole ATTACH PARTITION p FOR VALUES FROM (0) TO (99)";

test.each([
  [
    "a function over a new column",
    "online",
    "ALTER TABLE t ADD c int; CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT max(c) FROM t'",
  ],
  [
    "a function over a new view",
    "online",
    "CREATE VIEW v AS TABLE t; CREATE FUNCTION f() RETURNS SETOF v LANGUAGE sql AS 'TABLE v'",
  ],
  [
    "a function over a table that nothing makes",
    "42P01",
    "CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 1 FROM missing'",
  ],
  ["a table that is emptied first", "online", "TRUNCATE t; ALTER TABLE t ALTER n TYPE bigint, ADD UNIQUE (s)"],
  [
    "a materialized view that is made again, and refreshed",
    "online",
    "DROP MATERIALIZED VIEW totals; CREATE MATERIALIZED VIEW totals AS SELECT 1 WITH NO DATA; REFRESH MATERIALIZED VIEW totals",
  ],
  [
    "a new value of an enum in an array",
    "split",
    "ALTER TYPE mood ADD VALUE 'sad'; ALTER TABLE t ALTER moods SET DEFAULT '{ok,sad}'",
  ],
  ["a shorter varchar that has a check", "copy", "ALTER TABLE t ALTER s TYPE varchar(5)"],
  ["a new collation for a column that has a check", "copy", `ALTER TABLE t ALTER s TYPE varchar(99) COLLATE "POSIX"`],
  [
    "an unnamed index, which is named after its renamed column",
    "copy",
    "ALTER TABLE t RENAME n TO m; CREATE INDEX ON t (m)",
  ],
  [
    "an index on a table that has moved",
    "Staged",
    "CREATE SCHEMA s; ALTER TABLE t SET SCHEMA s; CREATE INDEX ON s.t (n)",
  ],
  [
    "a foreign key to a table that is made again",
    "Staged",
    "DROP TABLE p; CREATE TABLE p (id int PRIMARY KEY); ALTER TABLE t ADD FOREIGN KEY (n) REFERENCES p",
  ],

  [
    "a block that adds a constraint first",
    "online",
    `DO 'BEGIN ALTER TABLE t ADD CONSTRAINT k CHECK (n > 0); END'; ${addAndIndex}`,
  ],
  ["a block that adds a column first", "Staged", `DO 'BEGIN ALTER TABLE t ADD b int; END'; ${addAndIndex}`],
  [
    "a block that replaces the indexed column",
    "Staged",
    "DO 'BEGIN ALTER TABLE t DROP n, ADD n text; END'; CREATE INDEX ON t (n)",
  ],
  ["a backup that must not get the new column", "Staged", `CREATE TABLE backup AS SELECT * FROM t; ${addAndIndex}`],
  [
    "a backup of named columns",
    "online",
    `CREATE TABLE backup AS SELECT id, count(*) FROM t GROUP BY id; ${addAndIndex}`,
  ],
  [
    "a table that must not get the new index",
    "copy",
    "CREATE TABLE archive (LIKE t INCLUDING ALL); CREATE INDEX ON t (n)",
  ],
  ["a drop that must not find the new column", "copy", `ALTER TABLE t DROP COLUMN IF EXISTS c; ${addAndIndex}`],
  [
    "a default from a sequence that is restarted first",
    "Staged, copy",
    "CREATE SEQUENCE q; ALTER SEQUENCE q RESTART 100; ALTER TABLE t ADD c int DEFAULT nextval('q')",
  ],
  [
    "a default from a function that reads new rows",
    "Staged",
    `CREATE FUNCTION f() RETURNS int STABLE LANGUAGE sql AS 'SELECT max(id) FROM p'; INSERT INTO p VALUES (99);
    ALTER TABLE t ADD c int DEFAULT f(); CREATE INDEX ON t (c)`,
  ],

  [
    "a fill after a new trigger on INSERT",
    "online",
    "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION touch(); ALTER TABLE t ADD c int; UPDATE t SET c = n",
  ],
  [
    "a fill after a new trigger on UPDATE",
    "Staged",
    "CREATE TRIGGER g BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION touch(); ALTER TABLE t ADD c int; UPDATE t SET c = n",
  ],
  [
    "a fill with the triggers off",
    "Staged",
    "ALTER TABLE t DISABLE TRIGGER USER; ALTER TABLE t ADD c int; UPDATE t SET c = n",
  ],

  ["an index that a savepoint takes back", "Blocking", "SAVEPOINT a; CREATE INDEX ON t (n); ROLLBACK TO a"],
  [
    "an index after a savepoint has ended",
    "online",
    "SAVEPOINT a; ALTER TABLE p ADD c int; RELEASE a; CREATE INDEX ON t (n)",
  ],
  ["a partition that must be read to be attached", "Blocking", attach],
  ["a partition whose check proves its bounds", "online", `ALTER TABLE p ADD CHECK (id >= 0 AND id < 99); ${attach}`],
  ["a check on a domain that is in use", "Blocking", "ALTER DOMAIN code ADD CHECK (VALUE <> '')"],
  ["such a check for new values alone", "online", "ALTER DOMAIN code ADD CHECK (VALUE <> '') NOT VALID"],
])("%s: %s", async (_, verdict, sql) => {
  expect(await verdictOn(sql)).toBe(verdict);
});

test.each(["DROP TABLE p", "ALTER TABLE p RENAME TO old"])(
  "after %s, a new table of that name is never taken for the real one",
  async (freeing) => {
    const reader = await database.connect();
    // A rewrite of the real table could not get its lock.
    await reader.query("BEGIN; TABLE p");
    const sql = `${freeing}; CREATE TABLE p (id int); ALTER TABLE public.p ALTER id TYPE bigint`;
    expect(await verdictOn(sql).finally(() => reader.end())).toBe("online");
  },
);
