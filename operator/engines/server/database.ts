import type { RemovalReader } from "../../change/applications/removals.js";
import type { ChangeRequest, Phase, ServerSettings, StatementPreview } from "../../change/change.js";
import type { Database } from "../../change/database.js";
import type { StoredChange } from "../../change/job.js";
import type { Catalog } from "./adoption/find-histories.js";
import type { Standing } from "./journal.js";
import type { OwnerRow } from "./ownership.js";

export interface JournalledChange extends StoredChange {
  readonly standing: Standing | undefined;
}

export interface Overview {
  readonly schemaVersion: number;
  /** Left out while no owner lives. */
  readonly owner?: { readonly identity: string; readonly cluster: string | undefined } | undefined;
  /** Of the application pods that drops wait for. */
  readonly selector?: string | undefined;
  /** Oldest first. */
  readonly changes: readonly JournalledChange[];
}

export interface PublicPhase {
  readonly phase: Phase;
  readonly error: string | null;
  readonly expanded: boolean;
}

/** `lives` is whether a connection has the owner's lock. */
export function overviewOf(row: OwnerRow | undefined, lives: boolean, changes: readonly JournalledChange[]): Overview {
  const owner = row && lives ? { identity: row.identity, cluster: row.cluster ?? undefined } : undefined;
  return { schemaVersion: row?.schemaVersion ?? 0, owner, selector: row?.gate.selector, changes };
}

/** A scratch table for the demo, which knows what it should hold. */
export interface Playground {
  /** Of its schema, and of the change. */
  readonly name: string;
  readonly alter: string;
  /** Makes the table anew. */
  load(rows: number): Promise<void>;
  write(client: number, clients: number): Promise<void>;
  alterAsWritten(): Promise<void>;
  countWrongRows(): Promise<number>;
  /** Leaves the database as it was before. */
  remove(): Promise<void>;
}

/** A server's journal can also be read and steered by someone who does not own it. */
export interface ServerDatabase extends Database {
  /** For people. It holds no secret. */
  readonly name: string;
  readonly catalog: Catalog;
  /** It changes nothing. Changes after one that cannot be read are left out. */
  preview(requests: readonly ChangeRequest[], settings: ServerSettings): Promise<StatementPreview[][]>;
  removals(): Promise<RemovalReader>;
  /** Of all changes where no names are given. */
  overview(names?: readonly string[]): Promise<Overview>;
  /** Whoever owns the database now or next carries it out. */
  askToCancel(name: string): Promise<void>;
  /** Needs only SELECT on one view, and works through any pooler and on a standby. Undefined if it has not started. */
  phaseOf(name: string): Promise<PublicPhase | undefined>;
  /** The objects of ours that are in the database besides the journal. */
  helpers(): Promise<string[]>;
  openPlayground(): Promise<Playground>;
}
