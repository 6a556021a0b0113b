import { expect, test } from "@jest/globals";
import { Registry } from "prom-client";
import { OperatorMetrics } from "./metrics.js";

test("counters start at 0, also for a cluster that comes later, and a scrape does not move them", async () => {
  const registry = new Registry();
  const metrics = new OperatorMetrics(registry);
  const sessions = [];
  metrics.lead({ sessions: () => sessions, queues: { schemachanges: { depth: 0 } } });
  const cluster = { namespace: "db", name: "shop" };
  sessions.push({ cluster });
  const valuesOf = async (name) => (await registry.getSingleMetric(`schemastep_${name}_total`).get()).values;

  const labels = { cluster_namespace: "db", cluster: "shop" };
  expect(await valuesOf("backfill_job_failures")).toEqual([{ labels, value: 0 }]);
  expect(await valuesOf("reconcile_errors")).toEqual([{ labels: { queue: "schemachanges" }, value: 0 }]);
  expect(await registry.getSingleMetricAsString("schemastep_state_duration_seconds")).toMatch(
    /_count.*"WriteReorg".* 0$/m,
  );
  metrics.backfillJobFailed(cluster);
  expect(await valuesOf("backfill_job_failures")).toEqual([{ labels, value: 1 }]);
});
