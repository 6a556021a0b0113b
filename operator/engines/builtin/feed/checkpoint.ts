import { textKey } from "../schema/keys.js";
import { firstRecord } from "../schema/record.js";
import type { Key, Revision, Store } from "../store/store.js";

/** How far a feed has delivered. */
export interface Position {
  readonly revision: Revision;
  /** Set while the revision is only partly delivered. Without it, so is everything up to and including `revision`. */
  readonly within?: {
    /** Whether this is the first snapshot, as against a schema change that the revision made. */
    readonly snapshot: boolean;
    /** How many of its steps are done. A step is one DDL event, or the rows of one table. */
    readonly step: number;
    /** The handle of the last row delivered in the next step. */
    readonly after?: Key;
  };
}

/** Stored as JSON: a field may be added, but never renamed or given a new meaning. */
export interface Checkpoint {
  /** Names the feed in its sink, where feeds of several stores may meet. */
  readonly id: string;
  /** The process that runs the feed. The newest to start wins. */
  readonly writer: string;
  readonly tables: readonly string[];
  readonly replace: boolean;
  /** Left out until the snapshot has begun. */
  readonly position?: Position | undefined;
  /** How many times a position has been saved. */
  readonly sequence: number;
  /** Milliseconds since 1970. Whatever was committed before then has been delivered, or is in the snapshot. */
  readonly syncedAt: number;
  readonly problem?: string | undefined;
}

export interface FeedStatus {
  readonly phase: "Starting" | "Snapshot" | "Following";
  /** Everything up to this revision has been delivered. 0 until the snapshot has. */
  readonly revision: Revision;
  readonly storeRevision: Revision;
  /** An upper bound, which is a second or two for a feed that keeps up. It goes on rising if the feed dies. */
  readonly lagSeconds: number;
  /** Why the feed has stopped, or is retrying. */
  readonly problem: string | undefined;
}

export function checkpointKey(name: string): Key {
  return `s${textKey(name)}`;
}

/** The newest revision that is delivered in full. */
export function deliveredRevision(position: Position | undefined): Revision {
  if (!position || position.within?.snapshot) return 0;
  return position.within ? position.revision - 1 : position.revision;
}

export async function readFeedStatus(store: Store, name: string, now: number): Promise<FeedStatus | undefined> {
  const { revision: storeRevision, results } = await store.read([{ key: checkpointKey(name) }]);
  const checkpoint = firstRecord<Checkpoint>(results[0]);
  if (!checkpoint) return undefined;
  const { position, syncedAt, problem } = checkpoint;
  const revision = deliveredRevision(position);
  const begun = revision > 0 ? "Following" : "Snapshot";
  const lagSeconds = Math.max(0, Math.round((now - syncedAt) / 1000));
  return { phase: position ? begun : "Starting", revision, storeRevision, lagSeconds, problem };
}

/** A feed that still runs under this name stops. */
export async function deleteCheckpoint(store: Store, name: string): Promise<void> {
  await store.commit({ guards: [], writes: [{ kind: "delete", key: checkpointKey(name) }] });
}
