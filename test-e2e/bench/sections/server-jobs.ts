// The same change through the operator and its Jobs.
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { secrets } from "../../../operator/kube/resources/built-in.js";
import { schemaClusters } from "../../../operator/kube/resources/schema-cluster.js";
import { isTrue } from "../../support/api.js";
import { uniqueName } from "../../support/cluster.js";
import { waitFor } from "../../support/wait.js";
import { nodeHost } from "../etcd.js";
import { duration, megabytes, type Row } from "../report.js";
import { apply } from "../servers/apply.js";
import { type BenchServer, onEachServer, onFreshTable, rowsFor } from "../servers/server.js";
import { api, applyChange, namespace, removeCluster } from "../stage.js";
import { withPeakMemory } from "../worker-memory.js";

export function jobsAgainstApply(): Promise<Row[]> {
  return onEachServer(async (server) => {
    const local = await onFreshTable(server, rowsFor(server), () => apply(server, server.widen));
    const jobs = await onFreshTable(server, rowsFor(server), () => throughJobs(server, server.widen));
    const measured = `${duration(jobs.ms)} against ${duration(local.ms)}; a worker's peak ${megabytes(jobs.peakBytes)}`;
    return [{ measure: `${server.kind}: through Jobs against \`apply\``, measured, ratio: jobs.ms / local.ms }];
  });
}

async function throughJobs(server: BenchServer, sql: string): Promise<{ ms: number; peakBytes: number }> {
  const { database, kind } = server;
  // No row passes through it, so a relay from the pods' bridge costs next to nothing.
  const relay = createServer({ noDelay: true }, (pod) => {
    const onward = connect({ host: "127.0.0.1", port: database.server.port, noDelay: true });
    pod
      .on("error", () => onward.destroy())
      .pipe(onward.on("error", () => pod.destroy()))
      .pipe(pod);
  });
  await once(relay.listen(0, nodeHost), "listening");
  const url = database.url.replace(/127\.0\.0\.1:\d+/, `${nodeHost}:${(relay.address() as AddressInfo).port}`);
  const metadata = { namespace, name: uniqueName("server") };
  try {
    await api.create(secrets, { metadata, stringData: { password: database.password } });
    const spec = { [kind === "PostgreSQL" ? "postgres" : "mysql"]: { url, passwordSecret: metadata.name } };
    await api.create(schemaClusters, { metadata, spec });
    await waitFor("the operator to connect", async () => isTrue(await api.get(schemaClusters, metadata), "Ready"));
    const [peakBytes, ms] = await withPeakMemory(() => applyChange(metadata.name, { sql }));
    return { ms, peakBytes };
  } finally {
    await removeCluster(metadata.name);
    relay.close();
  }
}
