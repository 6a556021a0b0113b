import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { type ChangeError, hasEnded, type ReorgSettings } from "../change/change.js";
import type { DdlGateway, DdlResult, SubmittedDdl } from "../engines/builtin/node/ddl-gateway.js";
import { SqlError } from "../mysql-text/sql-error.js";
import { systemClock } from "../change/clock.js";
import { ApiError, hasStatus, type KubeApi } from "./api.js";
import { backoffMs } from "./backoff.js";
import { labels, type Name } from "./objects.js";
import { findCondition, objectName } from "./resources/fields.js";
import { maxSqlLength, type SchemaChange, schemaChanges } from "./resources/schema-change.js";
import { reorgOf, schemaClusters } from "./resources/schema-cluster.js";
import { shortName } from "./short-name.js";
import { WatchCache } from "./watch-cache.js";

export interface ChangeGatewayOptions {
  readonly cluster: Name;
  readonly nodeName: string;
  readonly onError: (error: unknown) => void;
}

/** Long enough for an API server to restart. */
const patienceMs = 60_000;
/** For what a query can do without. */
const glanceMs = 2000;

/** Turns a MySQL client's DDL into a SchemaChange, and its status into the client's answer. */
export class ChangeGateway implements DdlGateway {
  readonly #submitted: WatchCache<SchemaChange>;
  readonly #closed = new AbortController();
  #isWatching = false;

  constructor(
    private readonly api: KubeApi,
    private readonly options: ChangeGatewayOptions,
  ) {
    this.#submitted = new WatchCache(api, schemaChanges, {
      namespace: options.cluster.namespace,
      labelSelector: `${labels.submittedBy}=${shortName(options.nodeName)}`,
      onError: options.onError,
    });
  }

  async run(ddl: SubmittedDdl, signal: AbortSignal): Promise<DdlResult> {
    if (ddl.sql.length > maxSqlLength) {
      throw new SqlError(1153, "08S01", `A DDL statement may have ${maxSqlLength / 1024} KiB at most. Split it.`);
    }
    // Most nodes never get any DDL, and need no watch.
    if (!this.#isWatching) void this.#submitted.run(this.#closed.signal);
    this.#isWatching = true;
    const { namespace, name: cluster } = this.options.cluster;
    const name = { namespace, name: `${cluster}-sql-${randomBytes(6).toString("hex")}` };
    await this.#submit(name, ddl);
    return this.#resultOf(name, signal);
  }

  async steer(change: string, intent: Parameters<DdlGateway["steer"]>[1]): Promise<void> {
    const name = { namespace: this.options.cluster.namespace, name: change };
    const spec = { ...intent, reorg: intent.reorg && asMergePatch(intent.reorg) };
    await this.#call(`edit SchemaChange ${change}`, () => this.api.patch(schemaChanges, name, { spec }));
  }

  async failureOf(change: string): Promise<ChangeError | undefined> {
    if (!objectName.safeParse(change).success) return undefined;
    const { namespace, name: cluster } = this.options.cluster;
    const reading = this.api.get(schemaChanges, { namespace, name: change }).catch(() => undefined);
    const found = await Promise.race([reading, sleep(glanceMs, undefined, { ref: false })]);
    const isCurrent = found?.spec.cluster === cluster && found.status?.observedGeneration === found.metadata.generation;
    return isCurrent && found.status?.phase === "Failed" ? found.status.error : undefined;
  }

  async reorgDefaults(): Promise<ReorgSettings> {
    const { cluster } = this.options;
    const found = await this.#call(`read SchemaCluster ${cluster.name}`, () => this.api.get(schemaClusters, cluster));
    if (!found) throw failure(`SchemaCluster ${cluster.name} does not exist.`);
    return reorgOf(found);
  }

  async setReorgDefaults(reorg: Partial<ReorgSettings>): Promise<void> {
    const { cluster } = this.options;
    const edit = (): Promise<unknown> =>
      this.api.patch(schemaClusters, cluster, { spec: { reorg: asMergePatch(reorg) } });
    await this.#call(`edit SchemaCluster ${cluster.name}`, edit);
  }

  close(): void {
    this.#closed.abort();
  }

  /** The name is chosen here, so that a request repeated after a lost reply cannot make a second change. */
  async #submit(name: Name, { sql, database, timeZone }: SubmittedDdl): Promise<void> {
    const manifest = {
      metadata: { ...name, labels: { [labels.submittedBy]: shortName(this.options.nodeName) } },
      spec: { cluster: this.options.cluster.name, database, sql, timeZone },
    };
    await this.#call(`create SchemaChange ${name.name}`, async () => {
      try {
        await this.api.create(schemaChanges, manifest);
      } catch (error) {
        if (!hasStatus(error, 409)) throw error;
      }
    });
  }

  #resultOf(name: Name, signal: AbortSignal): Promise<DdlResult> {
    return new Promise((resolve, reject) => {
      const settle = (outcome: DdlResult | SqlError): void => {
        unsubscribe();
        clearInterval(backstop);
        signal.removeEventListener("abort", leave);
        if (outcome instanceof SqlError) reject(outcome);
        else resolve(outcome);
      };
      const leave = (): void => settle(new SqlError(1317, "70100", `Stopped waiting. ${name.name} goes on.`));
      const look = (change: SchemaChange | undefined, deleted: boolean): void => {
        const outcome = (change && endOf(change)) ?? (deleted ? vanished(name.name) : undefined);
        if (outcome) settle(outcome);
      };
      const unsubscribe = this.#submitted.subscribe((change, { deleted }) => {
        if (change.metadata.name === name.name) look(change, deleted);
      });
      // The watch never shows a change that came and went while it was down, or that lost its label.
      const backstop = setInterval(() => {
        if (this.#submitted.get(name)) return;
        this.api.get(schemaChanges, name).then((change) => look(change, !change), this.options.onError);
      }, 5000).unref();
      signal.addEventListener("abort", leave);
      look(this.#submitted.get(name), false);
      if (signal.aborted) leave();
    });
  }

  async #call<T>(action: string, request: () => Promise<T>): Promise<T> {
    const deadline = performance.now() + patienceMs;
    for (let failures = 1; ; failures++) {
      try {
        return await request();
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        if (!error.isTransient) throw failure(`Cannot ${action}: ${error.message}`);
        if (performance.now() > deadline || this.#closed.signal.aborted) {
          throw failure(
            `Tried to ${action}, and got no answer; see kubectl for whether it took effect. ${error.message}`,
          );
        }
        await systemClock.sleep(backoffMs(failures, 100, 2000));
      }
    }
  }
}

/** A setting that is given as undefined goes back to its default. */
function asMergePatch(settings: Partial<ReorgSettings>): object {
  return Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, value ?? null]));
}

function endOf({ status }: SchemaChange): DdlResult | SqlError | undefined {
  const stalled = findCondition(status, "Stalled");
  if (stalled?.status === "True" && stalled.reason === "UnknownJob") return failure(stalled.message);
  if (!status?.phase || !hasEnded(status.phase)) return undefined;
  const notes = status.notes ?? [];
  if (status.phase === "Succeeded") return { notes };
  return { notes, error: status.error ?? { code: 8214, sqlState: "HY000", message: "Cancelled DDL job" } };
}

function vanished(name: string): SqlError {
  return failure(`SchemaChange ${name} was deleted before this node saw it end. ADMIN SHOW DDL JOBS tells how it did.`);
}

function failure(message: string): SqlError {
  return new SqlError(1105, "HY000", message);
}
