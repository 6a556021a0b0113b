import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { folderWith } from "../../operator/cli/testing/scratch-files.js";
import { runCli } from "../support/dev.js";
import { clusterEnv } from "../support/kubectl.js";
import { connectToBilling, PostgresCluster } from "../support/postgres-cluster.js";

let server: Awaited<ReturnType<typeof connectToBilling>>;
let cluster: PostgresCluster;

const create = "CREATE TABLE t (id int PRIMARY KEY, tags text[]); INSERT INTO t VALUES (1, '{}'), (2, '{}')";

beforeAll(async () => {
  server = await connectToBilling();
  cluster = await new PostgresCluster(await server.createDatabase()).declare({ directBelow: 0 });
  await cluster.runChange("1-create", { sql: create });
});
afterAll(async () => {
  await cluster.remove();
  server.disconnect();
});

async function plan(flags: string[], input?: string) {
  const { code, stdout, stderr } = await runCli(["plan", ...flags, "-o", "json"], { env: clusterEnv, input });
  expect(stderr).toBe("");
  return { code, changes: JSON.parse(stdout).changes };
}

test("plan through Kubernetes reads PostgreSQL, and says what plan --url does", async () => {
  const folder = folderWith({
    [`${cluster.name}_1_create.sql`]: create,
    [`${cluster.name}_2_add.sql`]: '-- 😀\nALTER TABLE t ADD "Note" text DEFAULT $$a;b$$::text;\n\nSELECT 1',
    [`${cluster.name}_3_index.sql`]: 'CREATE INDEX ON t ("Note"); COMMIT; ALTER TABLE t ALTER id TYPE bigint;',
    [`${cluster.name}_4_unique.sql`]: "CREATE UNIQUE INDEX ON t (tags);",
    [`${cluster.name}_5_typo.sql`]: "\nCREATE TABEL u ();",
    [`${cluster.name}_6_last.sql`]: "DROP TABLE t;",
  });
  const { code, changes } = await plan(["-f", folder, "--cluster", cluster.name]);
  const verdicts = ["ranBefore", "wouldSucceed", "wouldSucceed", "wouldFail", "wouldFail", "unknown"];
  expect([code, changes.map(({ verdict }) => verdict)]).toEqual([1, verdicts]);
  const direct = await cluster.database.cli(["plan", "-f", folder, "--direct-below", "0", "-o", "json"]);
  expect(changes).toEqual(JSON.parse(direct.stdout).changes);
  expect((await cluster.changes()).map(({ metadata }) => metadata.name)).toEqual([`${cluster.name}-1-create`]);
});

test("a manifest from a pipe names its cluster, and may not edit what has run", async () => {
  const input = JSON.stringify(cluster.changeManifest("1-create", { sql: "CREATE TABLE u (tags text[])" }));
  const { changes } = await plan(["-f", "-"], input);
  expect(changes[0].statements[0].problems[0].message).toContain("differs from the one that already succeeded");
});
