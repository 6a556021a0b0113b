// The seam between whoever drives changes (the reconciler, `schemastep dev`) and the database behind them.
import type { Applications, Census } from "./applications/applications.js";
import type { Vitals } from "./vitals.js";

export const states = ["Absent", "DeleteOnly", "WriteOnly", "WriteReorg", "DeleteReorg", "Public"] as const;
export type State = (typeof states)[number];

export type ReorgMode = "Fast" | "Transactional";

/** What a user may allow a change to do, where it cannot keep every promise. */
export const consents = ["Blocking", "Staged", "Breaking"] as const;
export type Consent = (typeof consents)[number];

export const phases = ["Queued", "Running", "Paused", "RollingBack", "Succeeded", "Failed", "Cancelled"] as const;
export type Phase = (typeof phases)[number];

export function hasEnded(phase: Phase): boolean {
  return phase === "Succeeded" || phase === "Failed" || phase === "Cancelled";
}

export interface ReorgSettings {
  readonly mode: ReorgMode;
  readonly workers: number;
  /** Rows per transaction. Left out, it follows the mode and the store's limits. */
  readonly batchSize?: number | undefined;
  /** One budget for all workers of a change. Left out or 0, there is none. */
  readonly maxRowsPerSecond?: number | undefined;
  /** Whether data work backs off when clients' latency rises. Left out, it does. */
  readonly yieldToClients?: boolean | undefined;
  /** A copy rests while a replica is further behind than this. */
  readonly maxReplicaLagMs?: number | undefined;
}

/** What a user wants. It is given afresh on every step. */
export interface ChangeRequest {
  /** History is keyed by it: under one name, a statement that succeeded never runs again. */
  readonly name: string;
  /** Any new value starts a Failed, Cancelled or `unknownJob` change again, as an edit of `sql` does. */
  readonly attempt: string;
  readonly sql: string;
  readonly database?: string | undefined;
  /** For TIMESTAMP defaults and conversions. UTC where left out. */
  readonly timeZone?: string | undefined;
  readonly after?: readonly string[] | undefined;
  /** The migration that it was imported from, by which another tool's history knows it. */
  readonly source?: string | undefined;
  readonly paused?: boolean | undefined;
  readonly cancel?: boolean | undefined;
  readonly holdBeforePublic?: boolean | undefined;
  readonly allow?: readonly Consent[] | undefined;
  /** Set by a caller that gives up rather than wait for another change. It then holds no place in the queue. */
  readonly cannotWait?: boolean | undefined;
  readonly reorg: ReorgSettings;
  /** The jobs that the caller was last told of, and under which attempt. A store that is behind them was restored. */
  readonly seen?:
    | { readonly attempt: string; readonly jobs: readonly { readonly jobId: number; readonly phase: Phase }[] }
    | undefined;
}

export interface NodeReport {
  readonly name: string;
  readonly loadedVersion: number;
  /** Each outdated version of a table that open transactions use. */
  readonly openTransactions: readonly { readonly tableId: number; readonly version: number }[];
  /** The newest stored format that it can read. Left out, 1. */
  readonly readsFormat?: number | undefined;
}

/** How a server engine treats its clients. */
export interface ServerSettings {
  /** A statement on tables smaller than this runs as written. */
  readonly directBelowBytes: number;
  readonly maxLockWaitMs: number;
  /** Whether what another tool has applied may be recorded as done. */
  readonly adopt?: boolean | undefined;
}

export const defaultServerSettings: ServerSettings = { directBelowBytes: 8 * 2 ** 20, maxLockWaitMs: 1000 };

/** The cluster as the caller sees it now. */
export interface Fleet {
  readonly nodes: readonly NodeReport[];
  readonly leaseMs: number;
  readonly gcLifetimeMs: number;
  readonly maxConcurrentBackfills: number;
  /** The format to which a built-in store is raised, once every node can read it. */
  readonly minFormat?: number | undefined;
  /** Set for a server engine, which has no nodes. */
  readonly server?: ServerSettings | undefined;
  /** Left out by a caller that cannot see pods. What the database remembers then holds. */
  readonly applications?: Applications | "none" | undefined;
}

export interface ChangeError {
  /** MySQL's error number. 0 where the server has only a SQLSTATE. */
  readonly code: number;
  readonly sqlState: string;
  readonly message: string;
  /** The message already says which statement it is about. */
  readonly placed?: true;
  /** Nothing is wrong but that this was not allowed. */
  readonly needs?: Consent;
}

/** What to look an error up by. */
export function codeOf({ code, sqlState }: Pick<ChangeError, "code" | "sqlState">): string {
  return code === 0 ? sqlState : `${code}`;
}

export interface StepRecord {
  readonly state: State;
  readonly summary: string;
  readonly schemaVersion: number;
  /** Milliseconds since 1970, as are all times here. */
  readonly at: number;
  readonly rollback?: true;
}

export interface RangeProgress {
  readonly range: number;
  readonly rowsDone: number;
  readonly rowsTotal: number;
  readonly done: boolean;
}

export interface BackfillProgress {
  /** On the built-in engine. */
  readonly mode?: ReorgMode | undefined;
  readonly rowsDone: number;
  readonly rowsTotal: number;
  readonly rangesDone: number;
  readonly rangesTotal: number;
  readonly rowsPerSecond: number;
  readonly etaSeconds?: number | undefined;
  /** Empty once the backfill has ended. */
  readonly ranges: readonly RangeProgress[];
  /** Why it runs slower than it could, and since when. */
  readonly throttle?:
    { readonly reason: "ForegroundLoad" | "RateLimit"; readonly message: string; readonly since: number } | undefined;
  readonly finished?: { readonly at: number; readonly schemaVersion: number } | undefined;
}

export interface StatementProgress {
  readonly sql: string;
  /** Left out until the statement is in the queue, and once an earlier one has failed. */
  readonly jobId?: number | undefined;
  readonly phase: Phase;
  /** Before the first step, the state that the ladder starts from. */
  readonly state: State;
  readonly steps: readonly StepRecord[];
  /** The states of the whole plan, from where it starts. Empty until the job starts. */
  readonly ladder: readonly State[];
  readonly backfill?: BackfillProgress | undefined;
  /** Set from the moment that a rollback begins. */
  readonly error?: ChangeError | undefined;
  readonly notes: readonly { readonly code: number; readonly message: string }[];
  readonly endedAt?: number | undefined;
  /** No rollback takes back what it has done. */
  readonly isPartlyDone?: boolean | undefined;
}

export const commitKinds = ["OneTransaction", "Staged"] as const;

export interface ChangeProgress {
  readonly phase: Phase;
  /** On a server, once the change is planned. */
  readonly commits?: (typeof commitKinds)[number] | undefined;
  readonly statements: readonly StatementProgress[];
  /** The position of the statement that runs, failed or ran last. */
  readonly current: number;
  /** The version that the change published last. */
  readonly schemaVersion?: number | undefined;
  /** Who has that version. Only while a job is under way. */
  readonly nodes?:
    { readonly synced: number; readonly total: number; readonly waitingFor: readonly string[] } | undefined;
  readonly error?: ChangeError | undefined;
  /** All but its drops has committed, and both builds of the application work. */
  readonly isExpanded?: boolean | undefined;
  /** Why a cancel that was asked for is not carried out. */
  readonly cancelRefused?: string | undefined;
}

export interface Activity {
  readonly reason:
    | "BuildingIndex"
    | "MissingPrivilege"
    | "Running"
    | "StepRefused"
    | "Verifying"
    | "WaitingForLock"
    | "WaitingForReplicas"
    | "WaitingForTransactions";
  readonly message: string;
}

/** What the caller does next. Besides the waits named here, it steps again whenever the request changes. */
export type Outcome =
  /** Step again at once. */
  | { readonly kind: "advanced" }
  /** Step again when a node reports, or after `retryMs`. `inTransaction` is the part of `nodes` held up by one. */
  | {
      readonly kind: "waitingForNodes";
      readonly nodes: readonly string[];
      readonly inTransaction: readonly string[];
      readonly retryMs: number;
    }
  /** Keep one worker running for each of these ranges, and step again after `retryMs`. */
  | {
      readonly kind: "backfill";
      readonly jobId: number;
      readonly ranges: readonly number[];
      readonly retryMs: number;
      /** Set where the workers are known to be at work, or to wait for good reason, although no row count moves. */
      readonly isAlive?: boolean;
      /** What they do, where counts of rows do not say it. */
      readonly activity?: Activity | undefined;
    }
  /** The server has yet to let the step through, or to finish it. */
  | (Activity & { readonly kind: "waitingForServer"; readonly retryMs: number })
  /** Step again when the request allows more. */
  | { readonly kind: "needsConsent"; readonly message: string }
  /** Another tool has migrated the database, and may have run this. */
  | { readonly kind: "needsAdoption"; readonly message: string; readonly retryMs: number }
  /** The owner is doing data work itself, a piece on each step. */
  | {
      readonly kind: "working";
      readonly work: "scan" | "merge" | "validateUnique" | "purgeIndex";
      readonly message: string;
      readonly retryMs: number;
    }
  | { readonly kind: "waitingForSpace"; readonly message: string; readonly retryMs: number }
  /** Step again when the change `by` has moved. */
  | { readonly kind: "blocked"; readonly by: string; readonly jobId: number; readonly why: "order" | "backfillSlot" }
  /** It depends on a drop that waits for pods. */
  | {
      readonly kind: "blocked";
      readonly by: string;
      readonly jobId: number;
      readonly why: "drop";
      readonly message: string;
    }
  /** Step again when a pod or a workload changes. There is no `census` where the pods cannot be seen. */
  | {
      readonly kind: "waitingForApplications";
      readonly message: string;
      readonly census: Census | undefined;
      readonly retryMs: number;
    }
  | { readonly kind: "waitingForChange"; readonly by: string; readonly why: "unknown" | "unfinished" | "failed" }
  /** `message` says what waiting costs. */
  | { readonly kind: "paused" | "heldBeforePublic"; readonly message?: string; readonly retryMs?: number }
  /** `seen` is ahead of the store. Nothing runs until `attempt` changes, so the caller must keep what it has seen. */
  | { readonly kind: "unknownJob"; readonly jobId: number }
  /** The phase says how. */
  | { readonly kind: "finished" };

export function retryMsOf(outcome: Outcome): number | undefined {
  return "retryMs" in outcome ? outcome.retryMs : undefined;
}

export interface StepResult {
  readonly outcome: Outcome;
  readonly progress: ChangeProgress;
}

export interface Housekeeping {
  readonly schemaVersion: number;
  /** On the built-in engine. `olderNodes` keep it below `minFormat`. */
  readonly store?: { readonly format: number; readonly olderNodes: readonly string[] };
  /** Nodes that let a barrier run out and have not reported since. */
  readonly staleNodes: readonly string[];
  /** Records in the delete queue. */
  readonly pendingDeletes: number;
  readonly queuedJobs: number;
  readonly retryMs: number;
}

/** What a statement would do, found without changing anything. */
export interface StatementPreview {
  readonly sql: string;
  readonly steps: readonly {
    readonly state: State;
    readonly summary: string;
    readonly pointOfNoReturn: boolean;
    readonly scans: boolean;
  }[];
  readonly destroys: readonly string[];
  readonly rowsToScan: number;
  readonly bytesNeeded: number;
  /** Why it would fail: a planning error, or the first few rows that stand in its way. */
  readonly problems: readonly ChangeError[];
  /** On a server: the lock that the statement would take by itself, and for what. */
  readonly asWritten?: string | undefined;
  /** On a server: statements of one stage commit together. From 1. */
  readonly stage?: number | undefined;
  /** Whether it commits a batch at a time. */
  readonly inBatches?: boolean | undefined;
  readonly needs?: readonly Consent[] | undefined;
  readonly warnings?: readonly string[] | undefined;
}

/** Calls may overlap. They throw `DatabaseError`, after which they can be repeated, and `DeposedError`. */
export interface Owner {
  step(request: ChangeRequest, fleet: Fleet): Promise<StepResult>;
  /** One bounded piece of background work, such as deletion. */
  keepHouse(fleet: Fleet): Promise<Housekeeping>;
  /** The requests that have jobs in the queue, as they were admitted. */
  unfinishedChanges(): Promise<readonly ChangeRequest[]>;
  preview(request: ChangeRequest, fleet?: Fleet): Promise<readonly StatementPreview[]>;
  /** For each statement that has yet to run, of each change: how it would wait for pods. */
  forecast(requests: readonly ChangeRequest[]): Promise<string[][][]>;
  /** The fingerprints of the statements that have succeeded under a name, in order. */
  succeededUnder?(name: string): Promise<readonly string[]>;
  /** On a server: records the changes as done, all or none, and runs nothing. */
  adopt?(requests: readonly ChangeRequest[]): Promise<void>;
  /** On a server. It throws while a lock is in the way. */
  vitals?(): Promise<Vitals>;
}

/** Another owner has claimed the store. This one is of no more use. */
export class DeposedError extends Error {}
