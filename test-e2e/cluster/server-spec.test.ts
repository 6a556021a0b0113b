// The rules of a SchemaCluster's `postgres` and `mysql`, as the real API server applies them.
import { expect, test } from "@jest/globals";
import { apiVersion } from "../support/cluster.js";
import { tryKubectl } from "../support/kubectl.js";

const postgres = { url: "postgres://app@db:5432/app?sslmode=require" };
const mysql = {
  url: "mysql://app@db:3306/app?ssl-mode=VERIFY_IDENTITY",
  replicas: ["mariadb://app@copy?sslmode=require"],
};
const etcd = { endpoints: ["http://etcd:2379"] };

function tryCluster(spec) {
  const manifest = { apiVersion, kind: "SchemaCluster", metadata: { name: "tried" }, spec };
  return tryKubectl(["apply", "--dry-run=server", "-f", "-"], JSON.stringify(manifest));
}

test.each([{ postgres }, { mysql, directBelow: 0, reorg: { maxReplicaLag: "5s" } }])("%j is admitted", async (spec) => {
  expect(await tryCluster(spec)).toMatchObject({ code: 0, stderr: "" });
});

test.each([
  [{}, "exactly one of etcd, postgres and mysql"],
  [{ postgres, etcd }, "exactly one of etcd, postgres and mysql"],
  [{ postgres: {} }, "exactly one of url and urlSecret"],
  [{ postgres: { url: "postgres://app:secret@db/app" } }, "no password"],
  [{ postgres: { url: "postgres://app@db/app?sslrootcert=/etc/passwd" } }, "no parameter but sslmode"],
  [{ postgres: { url: "postgres://app@%2Frun%2Fpostgresql/app" } }, "url must be"],
  [{ postgres, nodes: { replicas: 2 } }, "nodes has no meaning"],
  [{ postgres, gcLifetime: "1h" }, "gcLifetime has no meaning"],
  [{ postgres, directBelow: "lots" }, "directBelow"],
  [{ postgres, directBelow: -1 }, "directBelow"],
  [{ postgres, maxLockWait: "0s" }, "from 10ms to 1h"],
  [{ etcd, maxLockWait: "1s" }, "maxLockWait has no meaning"],

  [{ postgres, mysql }, "exactly one of etcd, postgres and mysql"],
  [{ postgres: { ...postgres, replicas: [] } }, "unknown field"],
  [{ mysql: {} }, "exactly one of url and urlSecret"],
  [{ mysql: postgres }, "url must be mysql://"],
  [{ mysql: { url: "mysql://app@db" } }, "url must be mysql://user@host:port/database"],
  [{ mysql: { url: "mysql://app:secret@db/app" } }, "no password"],
  [{ mysql: { url: "mysql://app@db/app?ssl-ca=ca.crt" } }, "no parameter but ssl-mode"],
  [{ mysql: { ...mysql, replicas: ["mysql://app:secret@copy"] } }, "each of replicas must be"],
  [{ mysql, passwordSecret: "login" }, "use mysql.passwordSecret"],
])("%j is refused", async (spec, message) => {
  const { stderr } = await tryCluster(spec);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain(":secret@");
});

test.each([
  ["billing", { postgres: null, etcd }],
  ["billing", { postgres: null, mysql }],
  ["crm", { mysql: null, postgres }],
])("%s cannot become %j", async (name, spec) => {
  const patch = ["--type=merge", "--dry-run=server", "-p", JSON.stringify({ spec })];
  const { stderr } = await tryKubectl(["-n", name, "patch", "schemacluster", name, ...patch]);
  expect(stderr).toContain("the engine cannot be changed");
});
