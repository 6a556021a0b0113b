import { setImmediate } from "node:timers/promises";
import { type ChangeRequest, DeposedError, type Fleet, type Owner } from "../../change/change.js";
import type { ReorgSettings, StepResult } from "../../change/change.js";
import { LocalDriver } from "../../engines/builtin/ddl/local-driver.js";
import { claimOwner } from "../../engines/builtin/ddl/owner.js";
import type { DdlGateway, DdlResult, SubmittedDdl } from "../../engines/builtin/node/ddl-gateway.js";
import { type SqlNode, startNode } from "../../engines/builtin/node/node.js";
import type { SqlSession } from "../../engines/builtin/node/sql-session.js";
import { SqlError } from "../../mysql-text/sql-error.js";
import { randomToken, systemClock as clock } from "../../change/clock.js";
import { MemoryStore } from "../../engines/builtin/store/memory-store.js";
import type { Store } from "../../engines/builtin/store/store.js";
import { unlessAborted } from "../signals.js";

export type WantedChange = Omit<ChangeRequest, "attempt" | "reorg" | "seen"> & {
  readonly reorg?: Partial<ReorgSettings> | undefined;
};

export interface FleetOptions {
  readonly store: Store;
  readonly nodes: number;
  /** Told of the failures that the fleet rides out. */
  readonly onError: (error: unknown) => void;
  /** To which an older store is raised. */
  readonly minFormat?: number | undefined;
  /** Lets a node see the store otherwise than the owner does. */
  readonly storeOfNode?: ((position: number) => Store) | undefined;
  /** Changes that the store holds unfinished go on as they are wanted here, and the others with no hold or pause. */
  readonly wanted?: readonly WantedChange[] | undefined;
}

interface Running {
  wanted: WantedChange;
  readonly onStep?: ((result: StepResult) => void) | undefined;
}

/** Those of a SchemaCluster. */
const defaults = { leaseMs: 10_000, gcLifetimeMs: 600_000, maxConcurrentBackfills: 4 };
export const defaultReorg: ReorgSettings = { mode: "Fast", workers: 4 };

/** With the request limits of the chart's etcd, so that what fits there fits here. */
export function roomyMemoryStore(): Store {
  return new MemoryStore({ pause: () => setImmediate(), maxGuards: 2 ** 20, maxRequestBytes: 128 * 2 ** 20 });
}

/** An owner and its nodes in one process, with no Kubernetes. The store stays the caller's to close. */
export class LocalFleet implements DdlGateway {
  readonly store: Store;
  readonly nodes: SqlNode[] = [];
  /** Rejects if another process takes the store over. */
  readonly failed: Promise<never>;
  private readonly driver: LocalDriver;
  private readonly running = new Map<string, Running>();
  /** Each start is a new attempt, so that a change which failed last time runs again. */
  private readonly attempt = `dev/${randomToken(clock)}`;
  private reorg = defaultReorg;

  private constructor(owner: Owner, { store, onError }: FleetOptions) {
    let fail: (error: Error) => void;
    this.failed = new Promise((_, reject) => (fail = reject));
    this.failed.catch(() => {});
    this.store = store;
    this.driver = new LocalDriver({
      store,
      clock,
      owner,
      fleet: (): Fleet => ({ ...defaults, nodes: this.nodes.map((node) => node.report()) }),
      onStep: (request, result) => this.running.get(request.name)?.onStep?.(result),
      onError: (error) => (error instanceof DeposedError ? fail(error) : onError(error)),
    });
  }

  static async start(options: FleetOptions): Promise<LocalFleet> {
    const owner = await claimOwner(options.store, { identity: "schemastep-dev", clock });
    // Before any change is planned.
    if (options.minFormat) await owner.keepHouse({ ...defaults, nodes: [], minFormat: options.minFormat });
    const unfinished = await owner.unfinishedChanges();
    const fleet = new LocalFleet(owner, options);
    while (fleet.nodes.length < options.nodes) await fleet.addNode(options);
    for (const { attempt, reorg, ...stored } of unfinished) {
      const wanted = options.wanted?.find(({ name }) => name === stored.name);
      fleet.apply({ ...wanted, ...stored }).catch(options.onError);
    }
    return fleet;
  }

  openSession(): SqlSession {
    return this.nodes[0]!.openSession();
  }

  /** Resolves when the change has ended, however it did. */
  async apply(wanted: WantedChange, onStep?: (result: StepResult) => void): Promise<StepResult> {
    this.running.set(wanted.name, { wanted, onStep });
    const progress = await this.driver.run(this.requestOf(wanted)).finally(() => this.running.delete(wanted.name));
    return { outcome: { kind: "finished" }, progress };
  }

  async run(ddl: SubmittedDdl, signal: AbortSignal): Promise<DdlResult> {
    try {
      const { progress } = await unlessAborted(this.apply({ ...ddl, name: `sql-${randomToken(clock)}` }), signal);
      const { error, notes = [] } = progress.statements[progress.current] ?? {};
      return { error: progress.error ?? error, notes };
    } catch (error) {
      if (signal.aborted) throw new SqlError(1317, "70100", "Stopped waiting. The change goes on.");
      throw new SqlError(1105, "HY000", (error as Error).message);
    }
  }

  steer(name: string, intent: Parameters<DdlGateway["steer"]>[1]): Promise<void> {
    const running = this.running.get(name);
    if (!running) return Promise.reject(new SqlError(1105, "HY000", `Change ${name} is not running.`));
    running.wanted = { ...running.wanted, ...intent, reorg: { ...running.wanted.reorg, ...intent.reorg } };
    this.driver.edit(name, () => this.requestOf(running.wanted));
    return Promise.resolve();
  }

  reorgDefaults(): Promise<ReorgSettings> {
    return Promise.resolve(this.reorg);
  }

  async setReorgDefaults(settings: Partial<ReorgSettings>): Promise<void> {
    this.reorg = { ...this.reorg, ...settings };
    await Promise.all([...this.running.keys()].map((name) => this.steer(name, {})));
  }

  async close(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.close()));
    await this.driver.close();
  }

  private requestOf(wanted: WantedChange): ChangeRequest {
    return { ...wanted, attempt: this.attempt, reorg: { ...this.reorg, ...wanted.reorg } };
  }

  private async addNode({ store, storeOfNode, onError }: FleetOptions): Promise<void> {
    const position = this.nodes.length;
    const node = await startNode({
      name: `node-${position + 1}`,
      store: storeOfNode?.(position) ?? store,
      clock,
      ddl: this,
      leaseMs: () => defaults.leaseMs,
      onReport: () => this.driver.wake(),
      observer: { error: onError },
    });
    this.nodes.push(node);
  }
}
