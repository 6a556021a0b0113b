// The alerts and the dashboard's queries for a server. These need no cluster.
import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, expect, test } from "@jest/globals";
import { startServer } from "../support/postgres.js";
import { dashboardQueries, measureOf, needsServer, rules, startPrometheus } from "../support/prometheus.js";
import { operate } from "../support/server-metrics.js";
import { run } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

const endings = [];
afterAll(async () => {
  for (const end of endings.reverse()) await end();
});

test("each has an answer during a real copy", async () => {
  const server = await startServer();
  endings.push(() => server.stop());
  const database = await server.createDatabase("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t SELECT generate_series(1, 5000)");
  await server.admin.query(`GRANT pg_read_all_stats TO ${database.user}`);
  const { registry, stepUntil, stop } = await operate("postgres", database);
  const exporter = createServer(async (_, reply) => reply.end(await registry.metrics())).listen(0, "127.0.0.1");
  endings.push(stop, () => exporter.close());
  await once(exporter, "listening");
  const prometheus = await startPrometheus([exporter.address()]);
  endings.push(prometheus.stop);

  let unanswered = [...dashboardQueries("shop"), ...rules.map(measureOf)].filter(needsServer);
  expect(unanswered).toHaveLength(10);
  const reorg = { maxReplicaLagMs: 60_000, maxRowsPerSecond: 4 };
  const allAnswer = async () => {
    await stepUntil({ name: "widen", sql: "ALTER TABLE t ALTER id TYPE bigint", reorg }, /^triggers 1$/);
    return (unanswered = await prometheus.unanswered(unanswered)).length === 0;
  };
  await waitFor("every query to have a number", allAnswer, { explain: () => unanswered });
});

test("the alerts that take long to reach fire on written series, and not on sound ones", async () => {
  expect(await run("promtool", ["test", "rules", "test-e2e/compat/alert-cases.yaml"])).toContain("SUCCESS");
});
