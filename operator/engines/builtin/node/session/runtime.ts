import type { ForegroundLoad } from "../../ddl/foreground-load.js";
import type { Clock } from "../../../../change/clock.js";
import type { Committer } from "../../store/committer.js";
import type { Store } from "../../store/store.js";
import type { IdAllocator } from "../../table/id-allocator.js";
import type { CutOverGate } from "../cut-over-gate.js";
import type { DdlGateway } from "../ddl-gateway.js";
import type { OpenTransactions } from "../open-transactions.js";
import type { SchemaCache } from "../schema-cache.js";

export interface NodeObserver {
  /** `kind` is the syntax tree's, such as "select". */
  statement?(kind: string, seconds: number, errorCode: number | undefined): void;
  fenceRefused?(): void;
  /** A statement runs again, unseen by its client. */
  retried?(): void;
  /** A fault that is not the client's: the store is away, or there is a bug. */
  error?(error: unknown): void;
}

/** A session as other sessions see it. */
export interface Peer {
  readonly id: number;
  readonly host: string;
  readonly database: string | undefined;
  /** The statement that it runs, and since when it has run that or been idle. */
  readonly activity: { readonly sql: string | undefined; readonly since: number };
  readonly inTransaction: boolean;
  interrupt(): void;
  end(): void;
}

/** What the sessions of one node share. */
export interface Runtime {
  readonly name: string;
  readonly store: Store;
  readonly clock: Clock;
  readonly ddl: DdlGateway;
  readonly observer: NodeObserver;
  readonly cache: SchemaCache;
  readonly transactions: OpenTransactions;
  readonly gate: CutOverGate;
  readonly committer: Committer;
  readonly ids: IdAllocator;
  readonly load: ForegroundLoad;
  readonly sessions: ReadonlyMap<number, Peer>;
  readonly counters: {
    readonly startedAt: number;
    sessions: number;
    statements: number;
    retries: number;
    fenceRefusals: number;
  };
}
