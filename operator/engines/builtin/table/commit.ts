import { userRevision } from "../schema/row-codec.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import type { Committer } from "../store/committer.js";
import { prefixRange } from "../store/key-range.js";
import type { Guard, Read, Revision, Store } from "../store/store.js";
import { ConflictError, FencedError } from "./errors.js";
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
  snapshot: Revision,
): Promise<Revision> {
  const writes = buffer.writes();
  // A claim asks only what was written since the snapshot, and a restore brings rows back without writing them. It also
  // takes the snapshot away, so reading from that makes the store refuse the commit.
  const reads: Read[] = buffer.claims.size > 0 ? [{ key: "\0", revision: snapshot }] : [];
  let guards = guardsAt(buffer, snapshot, [...buffer.rows.values()]);
  for (let attempt = 1; attempt <= maxAttempts; attempt++) {
    const { committed, revision } = await committer.commit({ guards, writes, reads });
    if (committed) return revision;
    guards = await renewGuards(store, buffer, snapshot);
  }
  throw new ConflictError([...buffer.tables.values()][0]!.name);
}

function guardsAt(buffer: WriteBuffer, revision: Revision, rows: readonly { readonly revision: Revision }[]): Guard[] {
  const guards: Guard[] = [...buffer.tables.values()].map(fenceGuard);
  let at = 0;
  // Equality, because "not newer than the snapshot" would also hold for a row that has been deleted.
  for (const key of buffer.rows.keys()) guards.push({ kind: "revisionIs", key, revision: rows[at++]!.revision });
  for (const prefix of buffer.claims.keys()) guards.push({ kind: "noPutSince", range: prefixRange(prefix), revision });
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
  const { revision, results } = await store.read(reads);
  let at = 0;

  for (const table of tables) {
    if (!results[at++]!.entries[0]?.value.equals(fenceGuard(table).value)) throw new FencedError(table.name);
  }
  const rows = [...buffer.rows.values()].map((guard) => {
    const row = results[at++]!.entries[0];
    if ((row ? userRevision(row) : 0) !== guard.userRevision) throw new ConflictError(guard.table.name);
    return { revision: row?.revision ?? 0 };
  });
  for (const claim of buffer.claims.values()) {
    // An entry that this transaction writes or deletes belongs to one of its own rows, which were checked above.
    const { entries } = results[at++]!;
    const rival = entries.some((entry) => entry.revision > snapshot && buffer.get(entry.key) === undefined);
    if (rival) throw new ConflictError(claim.table.name);
  }
  return guardsAt(buffer, revision, rows);
}
