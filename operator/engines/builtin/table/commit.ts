import { userRevision } from "../schema/row-codec.js";
import { fenceGuard } from "../schema/stored-catalog.js";
import type { Committer } from "../store/committer.js";
import { prefixRange } from "../store/key-range.js";
import { atOneRevision } from "../store/one-revision.js";
import type { Entry, Guard, Key, Revision, Store } from "../store/store.js";
import { ConflictError, FencedError } from "./errors.js";
import { answerAll, askForKey, askForValue, type Inquiry } from "./holders.js";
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
  const renew = (): Promise<Guard[]> => renewGuards(store, buffer, rivals, snapshot);
  let guards = snapshotGuards(buffer, rivals) ?? (await renew());
  for (let attempt = 1; attempt <= maxAttempts; attempt++) {
    const { committed, revision } = await committer.commit({ guards, writes });
    if (committed) return revision;
    guards = await renew();
  }
  throw new ConflictError([...buffer.tables.values()][0]!.name);
}

/** Undefined where a value is free only by another row's tombstone. A restore could take that away, unseen by a guard. */
function snapshotGuards(buffer: WriteBuffer, rivals: Rivals): Guard[] | undefined {
  const claims: Revision[] = [];
  for (const [prefix, { index }] of buffer.claims) {
    const { keys } = rivals.seen(prefix);
    claims.push(newestOwn(buffer, keys));
    if (index.pages && keys.length > 0 && claims.at(-1) === 0) return undefined;
  }
  const epochs = epochKeysOf(buffer).map((key) => newestOf(rivals.seen(key).keys));
  return guardsAt(buffer, [...buffer.rows.values()], claims, epochs);
}

/** A rival's override could be folded into a page, and so out of a guard's sight, but not within one epoch. */
function epochKeysOf({ claims }: WriteBuffer): Key[] {
  return claims.size === 0
    ? []
    : [...new Set([...claims.values()].flatMap(({ index }) => index.pages?.epochKey ?? []))];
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
  epochs: readonly Revision[],
): Guard[] {
  const guards: Guard[] = [...buffer.tables.values()].map(fenceGuard);
  let at = 0;
  // Equality, because "not newer than the snapshot" would also hold for a row that has been deleted.
  for (const key of buffer.rows.keys()) guards.push({ kind: "revisionIs", key, revision: rows[at++]!.revision });
  at = 0;
  for (const prefix of buffer.claims.keys()) {
    guards.push({ kind: "noPutSince", range: prefixRange(prefix), revision: claims[at++]! });
  }
  epochKeysOf(buffer).forEach((key, at) => guards.push({ kind: "revisionIs", key, revision: epochs[at]! }));
  return guards;
}

/** Finds out why the guards failed. Throws if it matters, and otherwise gives guards for the store as it is now. */
async function renewGuards(store: Store, buffer: WriteBuffer, rivals: Rivals, snapshot: Revision): Promise<Guard[]> {
  const tables = [...buffer.tables.values()];
  const epochKeys = epochKeysOf(buffer);
  const source = atOneRevision(store);
  const inquiries: Inquiry[] = [
    ...[...tables.map((table) => fenceGuard(table).key), ...buffer.rows.keys(), ...epochKeys].map(askForKey),
    ...[...buffer.claims].map(([prefix, { index }]) => askForValue(source, index, prefix)),
  ];
  // A rival is an entry newer than the snapshot, which says nothing after a restore. That takes the snapshot away too.
  if (buffer.claims.size > 0) inquiries.push({ ...askForKey("\0"), reads: [{ key: "\0", revision: snapshot }] });
  const answers = await answerAll(source, inquiries);
  let at = 0;

  for (const table of tables) {
    if (!answers[at++]!.entries[0]?.value.equals(fenceGuard(table).value)) throw new FencedError(table.name);
  }
  const rows = [...buffer.rows.values()].map((guard) => {
    const row = answers[at++]!.entries[0];
    if ((row ? userRevision(row) : 0) !== guard.userRevision) throw new ConflictError(guard.table.name);
    return { revision: row?.revision ?? 0 };
  });
  const epochs = epochKeys.map(() => newestOf(answers[at++]!.keys));
  const claims = [...buffer.claims].map(([prefix, claim]) => {
    const { entries, keys } = answers[at++]!;
    // An entry in a page has no revision of its own.
    const isNew = ({ key, revision }: Entry): boolean =>
      revision > snapshot || (revision === 0 && !rivals.seen(prefix).entries.some((old) => old.key === key));
    // An entry that this transaction writes or deletes belongs to one of its own rows, which were checked above.
    if (entries.some((entry) => isNew(entry) && buffer.get(entry.key) === undefined))
      throw new ConflictError(claim.table.name);
    return newestOf(keys);
  });
  return guardsAt(buffer, rows, claims, epochs);
}
