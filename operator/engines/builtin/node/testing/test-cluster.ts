// Nodes and an owner over one store in memory.
import { setImmediate } from "node:timers/promises";
import type { NodeReport, ReorgSettings } from "../../../../change/change.js";
import { LocalDriver } from "../../ddl/local-driver.js";
import { claimOwner } from "../../ddl/owner.js";
import { formatValue } from "../../schema/types/format.js";
import { type Clock, systemClock } from "../../../../change/clock.js";
import { MemoryStore } from "../../store/memory-store.js";
import type { Store } from "../../store/store.js";
import type { DdlGateway } from "../ddl-gateway.js";
import { type SqlNode, startNode } from "../node.js";
import { listen, type ListenOptions } from "../protocol/server.js";
import { collectRows } from "../result.js";

export const leaseMs = 10_000;

export type TestCluster = Awaited<ReturnType<typeof startTestCluster>>;
export type TestNode = Awaited<ReturnType<TestCluster["addNode"]>>;
export type TestSession = ReturnType<typeof sessionOn>;

export async function until(condition: () => unknown) {
  while (!(await condition())) await setImmediate();
}

/** What a test may do to one node's connection to the store. */
interface Link {
  beforeRead?: () => Error | undefined;
  beforeCommit?: () => Error | undefined;
  /** Watch events are lost. */
  deaf?: boolean;
}

function through(link: Link, store: Store): Store {
  const unless = <T>(error: Error | undefined, call: () => Promise<T>) => (error ? Promise.reject(error) : call());
  return {
    read: (reads) => unless(link.beforeRead?.(), () => store.read(reads)),
    commit: (commit) => unless(link.beforeCommit?.(), () => store.commit(commit)),
    async *watch(range, options) {
      for await (const batches of store.watch(range, options)) if (!link.deaf) yield batches;
    },
    limits: () => store.limits(),
    usage: () => store.usage(),
    close: async () => {},
  };
}

function sessionOn(node: SqlNode) {
  const session = node.openSession({ database: "shop" });
  return {
    session,
    async run(...statements: string[]) {
      for (const sql of statements) await this.rows(sql);
    },
    /** As the text protocol shows them. */
    async rows(sql: string) {
      const result = await session.query(sql);
      if (result.kind === "ok") return [];
      return (await collectRows(result.rows)).map((row) =>
        result.columns.map(({ type }, at) => formatValue(type, row[at]!, session.timeZone)),
      );
    },
  };
}

/** It has an empty database `shop`. */
export async function startTestCluster(clock: Clock = systemClock) {
  const store = new MemoryStore({ maxGuards: 2 ** 20 });
  const reports = new Map<string, NodeReport>();
  const driver = new LocalDriver({
    store,
    clock,
    owner: await claimOwner(store, { clock, identity: "owner" }),
    fleet: () => ({ nodes: [...reports.values()], leaseMs, gcLifetimeMs: 600_000, maxConcurrentBackfills: 4 }),
  });
  let reorg: ReorgSettings = { mode: "Fast", workers: 4 };
  let count = 0;
  const ddl: DdlGateway = {
    run: (change, signal) =>
      new Promise((resolve, reject) => {
        signal.addEventListener("abort", reject);
        driver
          .run({ ...change, name: `change-${++count}`, attempt: "0", reorg })
          .then(({ error, statements }) => resolve({ error, notes: statements.flatMap(({ notes }) => notes) }), reject)
          .finally(() => signal.removeEventListener("abort", reject));
      }),
    steer: async (name, { paused, cancel }) => void driver.edit(name, (request) => ({ ...request, paused, cancel })),
    reorgDefaults: async () => reorg,
    setReorgDefaults: async (settings) => void (reorg = { ...reorg, ...settings }),
  };
  const change = (sql: string) => ddl.run({ sql, database: "shop", timeZone: "+00:00" }, new AbortController().signal);
  await change("CREATE DATABASE shop");

  const parts: { close(): Promise<void> }[] = [driver];
  return {
    store,
    ddl,
    change,
    /** The owner does not wait for a node that is not `reporting`. */
    async addNode({ reporting = true } = {}) {
      const link: Link = {};
      const faults: unknown[] = [];
      const reported: NodeReport[] = [];
      const node = await startNode({
        name: `node-${++count}`,
        store: through(link, store),
        clock,
        ddl,
        leaseMs: () => leaseMs,
        observer: { error: (error) => faults.push(error) },
        onReport: (report) => {
          reported.push(report);
          if (reporting) reports.set(report.name, report);
          driver.wake();
        },
      });
      parts.unshift(node);
      return {
        node,
        link,
        faults,
        reported,
        session: () => sessionOn(node),
        async listen(options: Partial<ListenOptions> = {}) {
          const onError = (error: unknown) => faults.push(error);
          const server = await listen(node, { host: "127.0.0.1", port: 0, password: () => "", onError, ...options });
          parts.unshift(server);
          return server;
        },
      };
    },
    async close() {
      for (const part of parts) await part.close();
    },
  };
}
