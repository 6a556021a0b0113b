import type { NodeReport } from "../../../change/change.js";
import { ForegroundLoad } from "../ddl/foreground-load.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import type { Clock } from "../../../change/clock.js";
import { Committer } from "../store/committer.js";
import type { Store } from "../store/store.js";
import { IdAllocator } from "../table/id-allocator.js";
import { CutOverGate } from "./cut-over-gate.js";
import type { DdlGateway } from "./ddl-gateway.js";
import { OpenTransactions } from "./open-transactions.js";
import { publishLoad } from "./publish-load.js";
import { SchemaCache } from "./schema-cache.js";
import type { NodeObserver, Runtime } from "./session/runtime.js";
import { Session } from "./session/session.js";
import { withSharedReads } from "./shared-reads.js";
import type { SessionOptions, SqlSession } from "./sql-session.js";

export type { NodeObserver };

export interface NodeOptions {
  readonly name: string;
  readonly store: Store;
  readonly clock: Clock;
  readonly ddl: DdlGateway;
  readonly leaseMs: () => number;
  /** Called whenever the report changes. Delivering it, and trying again, is the caller's job. */
  readonly onReport: (report: NodeReport) => void;
  readonly observer?: NodeObserver | undefined;
}

export interface SqlNode {
  readonly name: string;
  /** It confirmed the schema within the last lease, and is not draining. */
  readonly ready: boolean;
  readonly sessionCount: number;
  /** For a client that must be told its ID before it has a session. */
  newSessionId(): number;
  /** Throws 1053 once the node drains. */
  openSession(options?: SessionOptions): SqlSession;
  report(): NodeReport;
  /** Ends each session as soon as it is between transactions. Resolves when none is left, or after `graceMs`. */
  drain(graceMs?: number): Promise<void>;
  /** Ends all sessions at once. The store stays open. */
  close(): Promise<void>;
}

const defaultGraceMs = 20_000;
/** Some drivers keep a connection's ID in a signed 32-bit integer. */
const maxSessionId = 2 ** 31 - 1;

/** Resolves after the first attempt to load the schema. If that failed, the node is unready and keeps trying. */
export async function startNode(options: NodeOptions): Promise<SqlNode> {
  const node = new RunningNode(options);
  await node.start();
  return node;
}

class RunningNode implements SqlNode {
  readonly name: string;
  private readonly runtime: Runtime;
  private readonly sessions = new Map<number, Session>();
  private readonly emptied = new AbortController();
  private readonly closing = new AbortController();
  private lastSessionId: number;
  private draining = false;

  constructor({ name, store, clock, ddl, leaseMs, onReport, observer = {} }: NodeOptions) {
    this.name = name;
    // A KILL that a Service sends to another node must not find some other client under the same ID.
    this.lastSessionId = Math.floor(clock.random() * maxSessionId);
    const onError = (error: unknown): void => observer.error?.(error);
    const cache = new SchemaCache({ store, clock, leaseMs, onError, onLoad: () => this.schemaLoaded() });
    const gate = new CutOverGate(cache, clock);
    this.runtime = {
      name,
      store: withSharedReads(store),
      clock,
      ddl,
      observer,
      cache,
      transactions: new OpenTransactions(name, cache.catalog, clock, onReport, gate.reachedLate),
      gate,
      committer: new Committer(store, clock),
      ids: new IdAllocator(store, clock),
      load: new ForegroundLoad(store, clock, name),
      sessions: this.sessions,
      counters: { startedAt: clock.now(), sessions: 0, statements: 0, retries: 0, fenceRefusals: 0 },
    };
  }

  get ready(): boolean {
    return this.runtime.cache.confirmed && !this.draining;
  }

  get sessionCount(): number {
    return this.sessions.size;
  }

  start(): Promise<void> {
    const { load, cache, clock } = this.runtime;
    void publishLoad(load, cache.catalog, clock, this.closing.signal);
    return cache.start();
  }

  newSessionId(): number {
    this.lastSessionId = (this.lastSessionId % maxSessionId) + 1;
    return this.lastSessionId;
  }

  openSession(options: SessionOptions = {}): SqlSession {
    if (this.draining) throw new SqlError(1053, "08S01", `Node ${this.name} is shutting down. Connect again.`);
    const id = options.id ?? this.newSessionId();
    const session = new Session(this.runtime, id, options, () => {
      if (this.sessions.get(id) === session) this.sessions.delete(id);
      if (this.draining && this.sessions.size === 0) this.emptied.abort();
    });
    this.sessions.set(id, session);
    this.runtime.counters.sessions++;
    return session;
  }

  report(): NodeReport {
    return this.runtime.transactions.report();
  }

  async drain(graceMs = defaultGraceMs): Promise<void> {
    this.draining = true;
    for (const session of this.sessions.values()) session.endWhenIdle();
    if (this.sessions.size > 0) await this.runtime.clock.sleep(graceMs, this.emptied.signal);
  }

  async close(): Promise<void> {
    this.draining = true;
    this.closing.abort();
    this.runtime.transactions.stop();
    for (const session of this.sessions.values()) session.end();
    this.runtime.cache.stop();
    await this.runtime.committer.close();
  }

  private schemaLoaded(): void {
    this.runtime.transactions.publish();
  }
}
