import { userRevision } from "../schema/row-codec.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import type { Committer } from "../store/committer.js";
import { prefixRange } from "../store/key-range.js";
import type { Entry, Guard, Read, Revision, Store } from "../store/store.js";
import { ConflictError, FencedError } from "./errors.js";
import type { Rivals } from "./rivals.js";
import type { WriteBuffer } from "./write-buffer.js";

// A backfill writes each row and entry once, so few retries are ever needed; this only bounds a pathology.
const maxAttempts = 50;

/**
 * Commits if every table's fence admits its definition, every row is as the transaction saw it, and nobody else has
 * taken a unique value that it claims. Writes by a backfill are no conflict: they change nothing that a user can see.
 */
export async function commitBuffer(
  store: Store,
  committer: Pick<Committer, "commit">,
  buffer: WriteBuffer,
  rivals: Rivals,
  snapshot: Revision,
): Promise<Revision> {
  const writes = buffer.writes();
  const claims = [...buffer.claims.keys()].map((prefix) => newestOwn(buffer, rivals.entriesOf(prefix)));
  let guards = guardsAt(buffer, [...buffer.rows.values()], claims);
  for (let attempt = 1; attempt <= maxAttempts; attempt++) {
    const { committed, revision } = await committer.commit({ guards, writes });
    if (committed) return revision;
    guards = await renewGuards(store, buffer, snapshot);
  }
  throw new ConflictError([...buffer.tables.values()][0]!.name);
}

/**
 * The revision that no entry of a claimed value may pass. The snapshot's would not do, as a restore brings entries back
 * under their old revisions. 0 admits no entry at all, and so leaves those of other rows to `renewGuards`.
 */
function newestOwn(buffer: WriteBuffer, seen: readonly Entry[]): Revision {
  return seen.some((entry) => buffer.get(entry.key) === undefined) ? 0 : newestOf(seen);
}

function newestOf(entries: readonly Entry[]): Revision {
  return entries.reduce((newest, entry) => Math.max(newest, entry.revision), 0);
}

function guardsAt(
  buffer: WriteBuffer,
  rows: readonly { readonly revision: Revision }[],
  claims: readonly Revision[],
): Guard[] {
  const guards: Guard[] = [...buffer.tables.values()].map(fenceGuard);
  let at = 0;
  // Equality, because "not newer than the snapshot" would also hold for a row that has been deleted.
  for (const key of buffer.rows.keys()) guards.push({ kind: "revisionIs", key, revision: rows[at++]!.revision });
  at = 0;
  for (const prefix of buffer.claims.keys()) {
    guards.push({ kind: "noPutSince", range: prefixRange(prefix), revision: claims[at++]! });
  }
  return guards;
}

/** Finds out why the guards failed. Throws if it matters, and otherwise gives guards for the store as it is now. */
async function renewGuards(store: Store, buffer: WriteBuffer, snapshot: Revision): Promise<Guard[]> {
  const tables = [...buffer.tables.values()];
  const reads: Read[] = [
    ...tables.map((table) => ({ key: fenceGuard(table).key })),
    ...[...buffer.rows.keys()].map((key) => ({ key })),
    ...[...buffer.claims.keys()].map((prefix) => ({ range: prefixRange(prefix) })),
  ];
  // A rival is an entry newer than the snapshot, which says nothing after a restore. That takes the snapshot away too.
  if (buffer.claims.size > 0) reads.push({ key: "\0", revision: snapshot });
  const { results } = await store.read(reads);
  let at = 0;

  for (const table of tables) {
    if (!results[at++]!.entries[0]?.value.equals(fenceGuard(table).value)) throw new FencedError(table.name);
  }
  const rows = [...buffer.rows.values()].map((guard) => {
    const row = results[at++]!.entries[0];
    if ((row ? userRevision(row) : 0) !== guard.userRevision) throw new ConflictError(guard.table.name);
    return { revision: row?.revision ?? 0 };
  });
  const claims = [...buffer.claims.values()].map((claim) => {
    // An entry that this transaction writes or deletes belongs to one of its own rows, which were checked above.
    const { entries } = results[at++]!;
    const rival = entries.some((entry) => entry.revision > snapshot && buffer.get(entry.key) === undefined);
    if (rival) throw new ConflictError(claim.table.name);
    return newestOf(entries);
  });
  return guardsAt(buffer, rows, claims);
}
