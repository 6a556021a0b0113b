import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { folderWith } from "../../operator/cli/testing/scratch-files.js";
import { startServer, type TestDatabase } from "../support/postgres.js";
import { run } from "../support/tools.js";
import { flyway, golangMigrate, installed, type RealTool, realTools, type Step } from "./tools.js";

let server: Awaited<ReturnType<typeof startServer>>;
beforeAll(async () => void (server = await startServer()));
afterAll(() => server.stop());

/** Each would fail, or leave other rows, if it ran twice or out of turn. */
const steps: Step[] = [
  {
    version: 1,
    statements: [
      "CREATE TYPE tier AS ENUM ('free')",
      "CREATE TABLE accounts (id int PRIMARY KEY, owner text, balance int, tier tier)",
      "INSERT INTO accounts SELECT n, 'Zoë; ' || n, n FROM generate_series(1, 500) n",
    ],
  },
  { version: 2, statements: ["UPDATE accounts SET balance = balance + 1"] },
  {
    version: 9,
    statements: [
      "CREATE FUNCTION twice(n int) RETURNS int LANGUAGE plpgsql AS $$\nBEGIN\n  RETURN 2 * n;\nEND;\n$$",
      "UPDATE accounts SET balance = twice(balance)",
    ],
  },
  {
    version: 10,
    statements: ["ALTER TABLE accounts ALTER balance TYPE bigint", "UPDATE accounts SET balance = balance + 3"],
  },
];
const withoutTransaction: Step = {
  version: 11,
  needsNoTransaction: true,
  statements: [
    "ALTER TYPE tier ADD VALUE 'paid'",
    "UPDATE accounts SET tier = 'paid' WHERE id < 9",
    "CREATE INDEX CONCURRENTLY by_tier ON accounts (tier)",
  ],
};

const urlOf = ({ url, user, password }: TestDatabase) => `${url.replace(user, `${user}:${password}`)}?sslmode=disable`;
const apply = (database: TestDatabase, folder: string, ...flags: string[]) =>
  database.cli(["apply", "-f", folder, "--placeholder", "site=eu", ...flags]);

async function migrate(tool: RealTool, folder: string, database: TestDatabase) {
  expect(await tool.migrate(folder, urlOf(database))).toMatchObject({ code: 0 });
}

async function dumpWithoutHistory(database: TestDatabase) {
  const tables = "flyway_schema_history, schema_migrations, goose_db_version, gorp_migrations";
  await database.psql(`DROP TABLE IF EXISTS ${tables}; DROP SCHEMA IF EXISTS drizzle CASCADE`);
  return database.dump();
}

describe.each(realTools)("$name", (tool) => {
  test("applies half of a folder, and apply the rest, as the tool would have", async () => {
    const all = tool.sendsFilesWhole ? steps : [...steps, withoutTransaction];
    const [half, whole] = [folderWith(tool.files(all.slice(0, 2))), folderWith(tool.files(all))];
    const database = await server.createDatabase();
    await migrate(tool, half, database);
    const twin = await database.twin();
    await migrate(tool, whole, twin);

    const before = await database.dump();
    expect(await apply(database, whole)).toMatchObject({ code: 1, stderr: expect.stringContaining("pass --adopt") });
    expect(await database.dump()).toBe(before);

    const adopting = await apply(database, whole, "--adopt");
    expect(adopting).toMatchObject({ code: 0, stdout: expect.stringContaining(`${all.length - 2} changes applied`) });
    expect(await apply(database, whole)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("0 changes applied"),
    });
    expect(await dumpWithoutHistory(database)).toBe(await dumpWithoutHistory(twin));
  });
});

test.each([
  [flyway, "V1_2__step.sql"],
  [golangMigrate, "dirty version 2"],
])("a migration that failed is refused by name (%#)", async (tool, entry) => {
  const folder = folderWith(
    tool.files([steps[0], { version: 2, needsNoTransaction: true, statements: ["SELECT 1 / 0"] }]),
  );
  const database = await server.createDatabase();
  expect((await tool.migrate(folder, urlOf(database))).code).not.toBe(0);
  expect(await apply(database, folder, "--adopt")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`${entry} did not finish`),
  });
});

test("Flyway's baseline starts an empty database, and no other", async () => {
  const first = { "V1__a.sql": "CREATE TABLE log (file text); INSERT INTO log VALUES ('V1');" };
  const later = {
    "V2__b.sql": "INSERT INTO log VALUES ('V2');",
    "B2__all.sql": "CREATE TABLE log (file text); INSERT INTO log VALUES ('B2');",
  };
  const whole = folderWith({ ...first, ...later, "V3__c.sql": "INSERT INTO log VALUES ('V3');" });
  for (const [start, files] of [
    [undefined, "B2,V3"],
    [first, "V1,V2,V3"],
    [{ ...first, ...later }, "B2,V3"],
  ] as const) {
    const database = await server.createDatabase();
    if (start) await migrate(flyway, folderWith(start), database);
    const twin = await database.twin();
    await migrate(flyway, whole, twin);
    expect(await apply(database, whole, "--adopt")).toMatchObject({ code: 0 });
    for (const each of [database, twin])
      expect(await each.value("SELECT string_agg(file, ',' ORDER BY file) FROM log")).toBe(files);
  }
});

test("what Django prints ends as its own migrate does", async () => {
  const project = folderWith({
    "settings.py": `
import json, os
SECRET_KEY = "test"
INSTALLED_APPS = ["django.contrib.contenttypes", "django.contrib.auth", "django.contrib.sessions"]
DATABASES = {"default": {"ENGINE": "django.db.backends.postgresql", "HOST": "127.0.0.1", **json.loads(os.environ["DB"])}}`,
  });
  const django = ({ name, user, password }: TestDatabase, ...args: string[]) =>
    run(installed("python/bin/django-admin"), [...args, "--settings", "settings", "--pythonpath", project], {
      env: { DB: JSON.stringify({ NAME: name, USER: user, PASSWORD: password, PORT: server.port }) },
    });
  const database = await server.createDatabase();
  await django(database, "migrate", "contenttypes");
  await django(database, "migrate", "auth", "0002");
  const twin = await database.twin();
  const folder = join(project, "sql");
  mkdirSync(folder);
  for (let at = 2; at <= 11; at++) {
    const number = String(at).padStart(4, "0");
    writeFileSync(join(folder, `${number}_auth.sql`), await django(database, "sqlmigrate", "auth", number));
  }
  writeFileSync(join(folder, "0012_sessions.sql"), await django(database, "sqlmigrate", "sessions", "0001"));
  await django(twin, "migrate", "auth", "0011");
  await django(twin, "migrate", "sessions");

  expect(await apply(database, folder)).toMatchObject({ code: 1, stderr: expect.stringContaining("(Django)") });
  expect(await apply(database, folder, "--adopt-through", "0002_auth.sql")).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/0011_auth\.sql:\d+: Django runs Python here/),
  });
  const schemaOf = (each: TestDatabase) => each.tool("pg_dump", ["--schema-only", "--exclude-schema=schemastep"]);
  const [ours, theirs] = (await Promise.all([database, twin].map(schemaOf))).map((text) => text.replace(/^\\.*/gm, ""));
  expect(ours).toBe(theirs);
});

test("what Alembic prints ends as its own upgrade does", async () => {
  const revision = (id: string, parent: string, body: string) =>
    `from alembic import op\nimport sqlalchemy as sa\nrevision = "${id}"\ndown_revision = ${parent}\ndef upgrade():\n${body}`;
  const project = folderWith({
    "alembic.ini": "[alembic]\nscript_location = .",
    "env.py": `
import os, sqlalchemy
from alembic import context
url = os.environ["DB"].replace("postgres:", "postgresql+psycopg:")
if context.is_offline_mode():
    context.configure(url=url, literal_binds=True)
else:
    context.configure(connection=sqlalchemy.create_engine(url).connect())
with context.begin_transaction():
    context.run_migrations()`,
    "versions/a.py": revision(
      "a",
      "None",
      `
    t = op.create_table("t", sa.Column("id", sa.Integer, primary_key=True), sa.Column("n", sa.Integer))
    op.bulk_insert(t, [{"id": 1, "n": 1}])`,
    ),
    "versions/b.py": revision(
      "b",
      '"a"',
      `
    op.alter_column("t", "n", type_=sa.BigInteger)
    op.execute("UPDATE t SET n = n + 1")
    with op.get_context().autocommit_block():
        op.create_index("by_n", "t", ["n"], postgresql_concurrently=True)`,
    ),
  });
  const alembic = (database: TestDatabase, ...args: string[]) =>
    run(installed("python/bin/alembic"), ["upgrade", ...args], { cwd: project, env: { DB: urlOf(database) } });
  const database = await server.createDatabase();
  await alembic(database, "a");
  const twin = await database.twin();
  await alembic(twin, "b");

  const folder = folderWith({ "2_b.sql": await alembic(database, "a:b", "--sql") });
  expect(await apply(database, folder, "--adopt-through", "none")).toMatchObject({ code: 0 });
  expect(await database.dump()).toBe(await twin.dump());
});
