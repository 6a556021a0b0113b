import { afterEach, expect, test } from "@jest/globals";
import { flavours, startServer as startMysql } from "../support/mysql-database.js";
import { startServer as startPostgres } from "../support/postgres.js";
import { operate } from "../support/server-metrics.js";

const rows = Array.from({ length: 500 }, (_, at) => `(${at}, 0)`).join();
const table = `CREATE TABLE t (id int PRIMARY KEY, k int); INSERT INTO t VALUES ${rows}`;
const kinds = [
  ["PostgreSQL", "postgres", () => startPostgres(15), "ALTER k TYPE bigint", 1],
  ...flavours.map((flavour) => [flavour, "mysql", () => startMysql(flavour), "MODIFY k bigint", 3]),
];

const endings = [];
afterEach(async () => {
  for (const end of endings.splice(0).reverse()) await end();
});

test.each(kinds)("the metrics follow a copy on %s", async (_, engine, start, clause, triggers) => {
  const server = await start();
  endings.push(() => server.stop());
  const database = await server.createDatabase(table);
  if (engine === "postgres") await server.admin.query(`GRANT pg_read_all_stats TO ${database.user}`);
  // The primary stands for a replica that is never behind.
  const { stepUntil, stop } = await operate(engine, database, engine === "mysql" ? [database.url] : undefined);
  const client = await database.connect();
  endings.push(stop, () => client.end());
  const widen = { name: "widen", sql: `ALTER TABLE t ${clause}` };
  const slowly = { ...widen, reorg: { maxReplicaLagMs: 60_000, maxRowsPerSecond: 4 } };

  await stepUntil(slowly, /^replica_lag_seconds 0$/, /^lock_retries_total \d/, new RegExp(`^triggers ${triggers}$`));
  const paused = { ...widen, paused: true };
  const before = await stepUntil(paused, /^copy_log_cap_bytes{change="widen"} 1073741824$/, /^still_seconds [1-9]/);
  for (let round = 0; round < 4; round++) await client.query("UPDATE t SET k = k + 1");
  const after = await stepUntil(paused, /^copy_log_bytes{change="widen"} ([4-9]\d{4}|\d{6,})$/);
  expect(after.logs.get("widen").bytes).toBeGreaterThan(before.logs.get("widen").bytes);
  expect(after.stillMs).toBeGreaterThan(before.stillMs);

  const { stillMs } = await stepUntil(slowly, /^still_seconds 0/);
  expect(stillMs).toBeLessThan(after.stillMs);
  await stepUntil(widen, /^triggers 0$/);

  // PostgreSQL's engine would not even try for a table that it knows an old transaction to have.
  if (engine === "postgres") await client.query("CREATE FUNCTION f() RETURNS void LANGUAGE sql AS 'LOCK t'");
  const add = {
    name: "add",
    sql: engine === "postgres" ? "SELECT f()" : "ALTER TABLE t ADD d int",
    allow: ["Blocking"],
  };
  const { lockRetries, logs } = await stepUntil(widen, /^changes_waiting{reason="WaitingForLock"} 0$/);
  expect(logs.size).toBe(0);
  await client.query("BEGIN");
  await client.query("SELECT * FROM t");
  const waiting = await stepUntil(add, /^changes_waiting{reason="WaitingForLock"} 1$/);
  expect(waiting.lockRetries).toBeGreaterThan(lockRetries);
  await client.query("COMMIT");
  await stepUntil(add, /^changes_waiting{reason="WaitingForLock"} 0$/);
});
