// Drops that wait for application pods. What is the same on every engine is tested on the built-in one.
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { podsStating } from "../../../operator/testing/pods.js";
import { startServer } from "../../support/postgres.js";
import { claim } from "../../support/server-owner.js";

const schema = `CREATE TYPE mood AS ENUM ('calm');
  CREATE TABLE t (id int PRIMARY KEY, old int NOT NULL CONSTRAINT positive CHECK (old > 0), k int, m mood);
  CREATE INDEX by_old ON t (old);
  CREATE TABLE u (id serial PRIMARY KEY, t int REFERENCES t);
  INSERT INTO t SELECT i, i, i FROM generate_series(1, 300) i;`;
const replace = `ALTER TABLE t ADD new bigint;
  UPDATE t SET new = old * 100;
  ALTER TABLE t DROP old, ALTER new SET NOT NULL;
  CREATE INDEX by_new ON t (new);`;
const large = { directBelowBytes: 0 };
const small = { directBelowBytes: 2 ** 30 };

let server;
const owners = [];
beforeAll(async () => (server = await startServer(15, { auth: "trust" })));
afterAll(async () => {
  await Promise.all(owners.map((owner) => owner.close()));
  await server.stop();
});

/** An owner that sees one pod of the old build. `judge` gives the twin some SQL, and compares the two. */
async function gated(settings = small, ddl = schema) {
  const database = await server.createDatabase(ddl);
  const twin = await database.twin();
  const owner = await claim(database, settings);
  owners.push(owner);
  const see = (...pods) => (owner.fleet.applications = podsStating(...pods));
  see("first");
  const judge = async (sql) => {
    await twin.psql(sql);
    expect(await database.dump()).toBe(await twin.dump());
  };
  return { ...owner, database, see, judge };
}

const isExpanded = { outcome: { kind: "waitingForApplications" }, progress: { phase: "Running", isExpanded: true } };
const hasSucceeded = { progress: { phase: "Succeeded" } };

test.each([
  ["a small table", small, replace],
  ["a large table", large, replace],
  ["a copied table", large, `ALTER TABLE t ALTER k TYPE bigint; COMMIT; ${replace}`],
  ["several transactions", small, replace.replaceAll(";", "; COMMIT;")],
  ["batches", large, replace.replace(";", "; COMMIT;")],
  [
    "a default that goes again",
    small,
    replace.replace("bigint", "bigint DEFAULT 0") + "COMMIT; ALTER TABLE t ALTER new DROP DEFAULT",
  ],
])("both builds work while a replaced column waits, on %s", async (_, settings, sql) => {
  const { database, run, see, judge, server } = await gated(settings);
  const change = { name: "replace", sql, allow: sql.includes("bigint; COMMIT;\n") ? ["Staged"] : [] };
  expect(await run(change)).toMatchObject(isExpanded);
  expect(await server.phaseOf("replace")).toMatchObject({ phase: "Running", expanded: true });
  await database.psql(`INSERT INTO t (id, old) VALUES (1001, 5); UPDATE t SET old = 7 WHERE id = 1;
    INSERT INTO t (id, new) VALUES (1002, 6); UPDATE t SET new = 8 WHERE id = 2; UPDATE t SET old = old, k = 0 WHERE id = 2`);

  see("replace");
  expect(await run(change)).toMatchObject(hasSucceeded);
  await judge(`${sql}; INSERT INTO t (id, new) VALUES (1001, 500), (1002, 6);
    UPDATE t SET new = 700 WHERE id = 1; UPDATE t SET new = 8, k = 0 WHERE id = 2`);
});

test("a later change copies the table, and the fill stays true", async () => {
  const { database, run, see, judge } = await gated(large);
  const [first, second] = [
    { name: "replace", sql: replace },
    { name: "widen", sql: "ALTER TABLE t ALTER k TYPE bigint, ADD extra int", after: ["replace"] },
  ];
  await run(first);
  expect(await run(second)).toMatchObject(hasSucceeded);
  await database.psql("INSERT INTO t (id, old) VALUES (1001, 5)");
  see("widen");
  expect(await run(first)).toMatchObject(hasSucceeded);
  await judge(`INSERT INTO t (id, old) VALUES (1001, 5); ${replace} ${second.sql}`);
});

test("after a cancel the old build works, nothing of ours is left, and the stale fill is not trusted again", async () => {
  const { database, run, see, server } = await gated();
  const change = { name: "replace", sql: replace };
  await run(change);
  await database.psql("INSERT INTO t (id, new) VALUES (1001, 6)");
  expect((await run({ ...change, cancel: true })).progress).toMatchObject({ phase: "Cancelled", isExpanded: true });
  expect(await server.helpers()).toEqual([]);
  await database.psql("INSERT INTO t (id, old) VALUES (1002, 5)");

  see("replace");
  expect((await run({ ...change, attempt: "2" })).progress.error.message).toContain("would lose what old pods wrote");
  expect(await database.psql("SELECT old, new FROM t WHERE id > 1000 ORDER BY id")).toBe("|6\n5|\n");
  const anew = {
    name: "anew",
    after: ["replace"],
    sql: "UPDATE t SET new = old * 100 WHERE new IS NULL; ALTER TABLE t DROP old",
  };
  expect((await run(anew)).outcome.kind).toBe("waitingForApplications");
  see("anew");
  expect(await run(anew)).toMatchObject(hasSucceeded);
  expect(await database.psql("SELECT new FROM t WHERE id > 1000 ORDER BY id")).toBe("6\n500\n");
});

test("an error of the fill fails the change, and neither the client nor the old column", async () => {
  const { database, run, see, server } = await gated();
  const change = { name: "replace", sql: replace.replace("old * 100", "1000 / (old - 999)") };
  await run(change);
  await database.psql("INSERT INTO t (id, old) VALUES (1001, 999)");
  see("replace");
  expect((await run(change)).progress).toMatchObject({ phase: "Failed", error: { sqlState: "22012" } });
  expect(await database.value("SELECT old FROM t WHERE id = 1001")).toBe(999);
  expect(await server.helpers()).toEqual([]);
});

test("a fill outlives a wait for consent, and ends with a change that is edited to drop nothing", async () => {
  const { database, run, judge } = await gated({ ...small, maxLockWaitMs: 400 });
  const fill = "ALTER TABLE t ADD new bigint; UPDATE t SET new = old * 100; COMMIT;";
  const sql = `${fill} ALTER TABLE t ADD c int; SELECT pg_sleep(5); ALTER TABLE t DROP old`;
  expect((await run({ name: "replace", sql })).outcome.kind).toBe("needsConsent");
  await database.psql("INSERT INTO t (id, old) VALUES (1001, 5)");
  const edited = `${fill} ALTER TABLE t ADD c int`;
  expect(await run({ name: "replace", sql: edited, allow: ["Blocking"] })).toMatchObject(hasSucceeded);
  await judge(`INSERT INTO t (id, old) VALUES (1001, 5); ${edited}`);
});

test("a drop that the server would refuse fails the change before it is Expanded", async () => {
  const { run, judge } = await gated(small, `${schema} CREATE VIEW v AS SELECT old FROM t`);
  const { progress } = await run({ name: "replace", sql: replace });
  expect(progress).toMatchObject({ phase: "Failed", isExpanded: undefined });
  expect(progress.error.message).toMatch(/^Statement 3, line 3.*other objects depend on it/);
  await judge("");
});

describe("a change", () => {
  test.each([
    "DROP TABLE u; ALTER TABLE t ADD c int; INSERT INTO t (id, old) VALUES (0, 1)",
    "ALTER TABLE t DROP m; DROP TYPE mood; CREATE TABLE v (m int, t int REFERENCES t (id))",
    "ALTER TABLE t DROP m, ADD feeling mood; COMMENT ON TABLE t IS 'no m'",
    "ALTER TABLE t DROP CONSTRAINT positive, DROP old; DROP INDEX IF EXISTS by_old; ALTER TABLE t ADD CONSTRAINT positive CHECK (k > 0)",
    "DROP TABLE IF EXISTS v; CREATE TABLE v (); DROP TABLE u, t",
    "ALTER TABLE t ADD c int DEFAULT 1; UPDATE t SET c = 2; SET search_path = public; ALTER TABLE t DROP k; SET search_path = ''",
  ])("is Expanded: %s", async (sql) => {
    const { run, see, judge } = await gated();
    expect(await run({ name: "change", sql })).toMatchObject(isExpanded);
    see("change");
    expect(await run({ name: "change", sql })).toMatchObject(hasSucceeded);
    await judge(sql);
  });

  test.each([
    ["ALTER TABLE t ADD c int; ALTER TABLE t RENAME old TO new", "a rename has no moment"],
    ["CREATE SCHEMA s; ALTER TABLE u SET SCHEMA s", "rename table public.u"],
    ["ALTER TABLE t DROP old; CREATE INDEX by_old ON t (k)", "statement 2 must stay behind"],
    ["ALTER TABLE t DROP k; CREATE VIEW v AS SELECT * FROM t", "statement 2 must stay behind"],
    ["ALTER TABLE t DROP m; DROP TYPE mood; CREATE TYPE mood AS ENUM ()", "statement 3 must stay behind"],
    ["CREATE TABLE v (id int); INSERT INTO v SELECT id FROM u; DROP TABLE u", "statement 2 writes cannot be kept true"],
    [
      "ALTER TABLE t ADD c int; UPDATE t SET c = (SELECT count(*) FROM u WHERE u.id = old); ALTER TABLE t DROP old",
      "statement 2 writes cannot be kept true",
    ],
    ["ALTER TABLE u DROP id", "u_pkey would fail an insert"],
    ["DO $$ BEGIN IF true THEN ALTER TABLE t DROP COLUMN k; END IF; END $$", "cannot be taken out of statement 1"],
    ["DROP TYPE mood CASCADE", "drop column public.t.m"],
  ])("waits whole: %s", async (sql, why) => {
    const { owner, run, see, judge } = await gated();
    const change = { name: "change", sql };
    const { outcome, progress } = await run(change);
    expect([outcome.message, progress.isExpanded]).toEqual([expect.stringContaining(why), undefined]);
    expect((await owner.forecast([change])).join()).toContain(why);
    await judge("");
    see("change");
    expect(await run(change)).toMatchObject(hasSucceeded);
    await judge(sql);
  });
});

test("nothing waits on a first install, but a journal that began among tables is none", async () => {
  for (const ddl of [undefined, "CREATE TABLE legacy ()"]) {
    const { run, fleet } = await gated(small, ddl ?? "");
    fleet.applications = { ...podsStating(), hasBeenReady: false };
    await run({ name: "first", sql: schema });
    const { outcome } = await run({ name: "rename", sql: "ALTER TABLE t RENAME old TO new" });
    expect(outcome.kind).toBe(ddl ? "waitingForApplications" : "finished");
  }
});

test("plan knows the gate, apply cannot pass it without Breaking, and wait is content with Expanded", async () => {
  const { database, owner, fleet, close, judge } = await gated();
  await owner.keepHouse(fleet);
  await close();
  const changes = [{ sql: replace }, { sql: "ALTER TABLE t ADD c int", after: ["c0"] }];
  const manifestOf = (spec, at) =>
    JSON.stringify({
      apiVersion: "schemastep.io/v1alpha1",
      kind: "SchemaChange",
      metadata: { name: `c${at}` },
      spec: { cluster: "shop", ...spec },
    });
  const input = changes.map(manifestOf).join("\n---\n");

  const plan = await database.cli(["plan", "-f", "-"], { input: "ALTER TABLE t RENAME k TO kept" });
  expect(plan.stdout).toMatch(/rename column public.t.k.* would close a circle.* allow Breaking/);
  const held = await database.cli(["apply", "-f", "-"], { input });
  expect(held).toMatchObject({ code: 1, stdout: expect.stringMatching(/c0: Expanded[^]*c1: applied/) });
  expect(held.stderr).toMatch(/app=shop, which only the operator can see.* pass --allow Breaking/);
  expect(await database.cli(["wait", "c0", "c1"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("c0 is Expanded"),
  });
  expect((await database.cli(["apply", "-f", "-", "--allow", "Breaking"], { input })).code).toBe(0);
  await judge(changes.map(({ sql }) => sql).join(""));
});
