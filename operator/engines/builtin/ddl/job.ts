// What the built-in engine adds to a stored job. A field may be added, but never renamed or given a new meaning.
import type * as shared from "../../../change/job.js";
import { sequenceKey, textKey } from "../schema/keys.js";
import type { Key } from "../store/store.js";

export const defaultTimeZone = "+00:00";

export interface Job extends shared.Job {
  readonly timeZone: string;
  readonly databaseId?: number | undefined;
  readonly tableId?: number | undefined;
  readonly run?: Run | undefined;
}

export interface Run extends shared.Run {
  /** Set from a step until the nodes have it and the fence is raised. */
  readonly barrier?: Barrier | undefined;
  /** Set while the next step, a cut-over, is being prepared. */
  readonly hold?: Hold | undefined;
  readonly scan?: { readonly running: boolean; readonly inline: boolean; readonly bytesPerRow: number } | undefined;
  /** The delete-queue record that a FLASHBACK is about to take back. */
  readonly restores?: string | undefined;
}

export interface Barrier {
  readonly version: number;
  readonly since: number;
  /** Transactions on a version below `oldest` are fenced already, and so not worth waiting for. */
  readonly tables: readonly { readonly id: number; readonly databaseId: number; readonly oldest: number }[];
  /** Databases that this step takes out of Public, whose tables are all fenced when the barrier ends. */
  readonly closedDatabases: readonly number[];
}

export interface Hold {
  /** The first attempt, from which the time limit runs. */
  readonly since: number;
  /** Set while nodes hold new transactions. */
  readonly holding?: Barrier | undefined;
}

/** Makes the newest come first. */
export function descendingKey(sequence: number): Key {
  return sequenceKey(Number.MAX_SAFE_INTEGER - sequence);
}

export const jobKeys = {
  queue: "q",
  history: "h",
  queued: (id: number): Key => `q${sequenceKey(id)}`,
  finished: (id: number): Key => `h${descendingKey(id)}`,
  plan: (id: number): Key => `op${sequenceKey(id)}`,
  change: (name: string): Key => `n${textKey(name)}`,
} as const;
