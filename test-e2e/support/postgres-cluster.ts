// The local cluster's PostgreSQL, on which each test has a role that owns its tables and is no superuser.
import { afterAll, beforeAll, expect } from "@jest/globals";
import { AccountWriters, loadPgbench } from "./pgbench.js";
import { type TestDatabase, TestServer } from "./postgres.js";
import { reachServer, ServerCluster } from "./server-cluster.js";

export async function connectToBilling() {
  const { port, password, stop } = await reachServer("billing", "postgres-0", 5432);
  return Object.assign(new TestServer(port, password), { disconnect: stop });
}

export class PostgresCluster extends ServerCluster {
  constructor(readonly database: TestDatabase) {
    super("postgres", database.urlAt("billing-rw.billing.svc:5432"), database.password);
  }

  override async remove(): Promise<void> {
    await super.remove();
    const { server, name } = this.database;
    for (const database of [name, `${name}_twin`])
      await server.admin.query(`DROP DATABASE IF EXISTS ${database} WITH (FORCE)`);
  }
}

/** Gives the calling file ways to make clusters, and removes them at its end. */
export function useBilling() {
  let server;
  const clusters = [];
  const allWriters = [];

  beforeAll(async () => (server = await connectToBilling()));
  afterAll(async () => {
    for (const writers of allWriters) await writers.stop();
    for (const cluster of clusters) await cluster.remove();
    server.disconnect();
  });

  function undeclaredOn(database) {
    clusters.push(new PostgresCluster(database));
    return clusters.at(-1);
  }

  const clusterOn = (database, spec = {}) => undeclaredOn(database).declare(spec);

  /** A cluster on pgbench's tables, with clients at work. `judge` ends them, and gives the twin their writes and `sql`. */
  async function underLoad(rows, spec = {}) {
    const database = await server.createDatabase();
    await loadPgbench(database, rows);
    const twin = await database.twin();
    const cluster = await clusterOn(database, spec);
    await cluster.waitUntilReady();
    const writers = new AccountWriters(database, rows);
    allWriters.push(writers);
    const judge = async (...sql) => {
      await writers.goOn();
      await twin.psql(`${await writers.stop()}${sql.join(";\n")}`);
      expect(writers.failures).toEqual([]);
      const [found, wanted] = await Promise.all([database.dump(), twin.dump()]);
      expect(found).toBe(wanted);
    };
    return { database, cluster, writers, judge };
  }

  return { server: () => server, undeclaredOn, clusterOn, underLoad };
}
