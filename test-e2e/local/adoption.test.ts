// `make adoption` runs the other tools themselves. Here their tables are given.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { folderWith } from "../../operator/cli/testing/scratch-files.js";
import { startServer, type TestDatabase } from "../support/postgres.js";

let server: Awaited<ReturnType<typeof startServer>>;
beforeAll(async () => void (server = await startServer()));
afterAll(() => server.stop());

const create = "CREATE TABLE log (id serial, entry text);";
const logs = (entry: string) => `INSERT INTO log (entry) VALUES ('${entry}');`;
const logOf = (database: TestDatabase) => database.value("SELECT string_agg(entry, ' ' ORDER BY id) FROM log");
const refusal = (message: string) => ({ code: 1, stderr: expect.stringContaining(message) });

test("what another tool has applied is adopted on request, and never runs again", async () => {
  const folder = folderWith({ "1_a.up.sql": create, "2_b.up.sql": logs("b"), "10_c.up.sql": logs("c") });
  const history = '"Their ""own"" table"';
  const database = await server.createDatabase(`${create} ${logs("b")}
    CREATE TABLE ${history} (version bigint PRIMARY KEY, dirty boolean); INSERT INTO ${history} VALUES (2, true)`);
  const apply = (...flags: string[]) => database.cli(["apply", "-f", folder, ...flags]);

  expect(await apply("--adopt")).toMatchObject(refusal("the dirty version 2 did not finish"));
  await database.query(`UPDATE ${history} SET dirty = false`);
  expect(await apply()).toMatchObject(refusal(`see public.${history} (golang-migrate)`));
  const plan = await database.cli(["plan", "-f", folder, "--adopt", "-o", "json"]);
  expect(JSON.parse(plan.stdout).changes.map(({ verdict }) => verdict)).toEqual([
    "ranBefore",
    "ranBefore",
    "wouldSucceed",
  ]);
  expect(await database.value("SELECT to_regnamespace('schemastep')")).toBeNull();

  expect((await apply("--adopt")).stdout).toBe(
    "1-a: adopted\n2-b: adopted\n10-c: applied\n1 change applied, 2 adopted, 0 ran before.\n",
  );
  writeFileSync(join(folder, "2_b.up.sql"), logs("edited"));
  expect(await apply()).toMatchObject(refusal("differs from the one that already succeeded"));
  expect(await logOf(database)).toBe("b c");
});

test("a history that may not be read names the GRANT", async () => {
  const database = await server.createDatabase();
  await database.asSuperuser.psql(
    "CREATE TABLE schema_migrations (version text); INSERT INTO schema_migrations VALUES ('1')",
  );
  const apply = () => database.cli(["apply", "--adopt", "-f", folderWith({ "1_a.sql": `-- migrate:up\n${create}` })]);
  const [grant] = /GRANT.*/.exec((await apply()).stderr)!;
  await database.asSuperuser.psql(grant);
  expect((await apply()).stdout).toContain("1-a: adopted");
});

test("--adopt-through serves a database with no history, also after a first try has failed", async () => {
  const large = create + logs("a").repeat(1000);
  const folder = folderWith({ "1_a.sql": large, "2_b.sql": `SET search_path = public;${logs("b").repeat(1000)}` });
  const database = await server.createDatabase(create);
  const apply = (...flags: string[]) => database.cli(["apply", "-f", folder, ...flags]);
  expect(await apply()).toMatchObject(refusal("already exists"));
  expect(await apply("--adopt-through", "1-x")).toMatchObject(refusal("They run from 1-a to 2-b.2."));
  expect(await apply("--adopt-through", "1_a.sql")).toMatchObject({ code: 0 });
  expect(await database.query("SELECT entry, count(*)::int FROM log GROUP BY 1")).toEqual([
    { entry: "b", count: 1000 },
  ]);
});

test("a repeatable migration runs whenever its text has changed", async () => {
  const database = await server.createDatabase();
  for (const text of ["x", "x", "y", "x"]) {
    const folder = folderWith({ "V1__a.sql": create, "R__log.sql": logs("${text}") });
    expect(await database.cli(["apply", "-f", folder, "--placeholder", `text=${text}`])).toMatchObject({ code: 0 });
  }
  expect(await logOf(database)).toBe("x y x");
});
