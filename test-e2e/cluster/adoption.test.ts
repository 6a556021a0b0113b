import { afterAll, expect, test } from "@jest/globals";
import { folderWith } from "../../operator/cli/testing/scratch-files.js";
import { apiVersion, TestCluster, uniqueName } from "../support/cluster.js";
import { runCli } from "../support/dev.js";
import { apply, clusterEnv, kubectl } from "../support/kubectl.js";

const cluster = new TestCluster(uniqueName("adopt"), "billing");
const { name, namespace } = cluster;
afterAll(() => cluster.remove());

const inPod = (...command: string[]) => kubectl("-n", namespace, "exec", "postgres-0", "--", ...command);
const psql = (sql: string) => inPod("psql", "--no-align", "--tuples-only", "--dbname", name, "--command", sql);

test("an operator runs nothing on a database that goose has migrated, until it may adopt", async () => {
  const asSuperuser = 'read -r PGPASSWORD < /secrets/password; psql --username postgres --command "$0"';
  await inPod("sh", "-c", asSuperuser, `CREATE DATABASE "${name}" OWNER migrator`);
  await psql(`CREATE TABLE log AS SELECT 2 AS version;
    CREATE TABLE goose_db_version AS SELECT n AS id, n AS version_id, true AS is_applied FROM generate_series(0, 2) n`);
  const folder = folderWith({
    "1_a.sql": "-- +goose Up\nCREATE TABLE log (version int);",
    "2_b.sql": "-- +goose Up\nINSERT INTO log VALUES (2);",
    "3_c.sql": "-- +goose Up\nINSERT INTO log VALUES (3);",
  });
  const postgres = { url: `postgres://migrator@billing-rw.billing.svc/${name}`, passwordSecret: "billing-migrator" };
  const manifest = { apiVersion, kind: "SchemaCluster", metadata: { name, namespace } };
  await apply({ ...manifest, spec: { postgres } });
  const flags = ["--engine", "postgres", "--cluster", name, "-n", namespace, "--name-prefix", name];
  const { stdout: imported } = await runCli(["import", folder, ...flags]);
  const plan = () => runCli(["plan", "-f", "-", "-o", "json"], { env: clusterEnv, input: imported });
  expect(await plan()).toMatchObject({ code: 1, stderr: expect.stringContaining("set adopt: true") });
  await apply(imported);

  const stallOf = ({ status }) => status.conditions?.find(({ reason }) => reason === "NeedsAdoption");
  expect(stallOf(await cluster.waitForChange(`${name}-1-a`, stallOf)).message).toContain(
    "public.goose_db_version (goose)",
  );

  await apply({ ...manifest, spec: { postgres, adopt: true } });
  await cluster.waitForEnd(`${name}-3-c`);
  expect(await psql("SELECT version FROM log ORDER BY 1")).toBe("2\n3\n");
  const adopted = await cluster.waitForEnd(`${name}-2-b`);
  expect(adopted.status.statements[0].steps[0].summary).toContain("adopted");

  // The other tool applies one more.
  await psql("CREATE TABLE more (); INSERT INTO goose_db_version VALUES (3, 3, true), (4, 4, true)");
  const later = folderWith({
    "4_d.sql": "-- +goose Up\nCREATE TABLE more ();",
    "5_e.sql": "-- +goose Up\nDROP TABLE more;",
  });
  const planned = await runCli(["plan", "-f", later, "-n", namespace, "--cluster", name, "-o", "json"], {
    env: clusterEnv,
  });
  expect(JSON.parse(planned.stdout).changes.map(({ verdict }) => verdict)).toEqual(["ranBefore", "wouldSucceed"]);
});
