import { type Revision, StoreError } from "./store.js";

// Both stores refuse in these words.

export function tooManyOperations(guards: number, operations: number, maxOperations: number): StoreError {
  return new StoreError(
    "tooManyOperations",
    `A transaction with ${guards} conditions and ${operations} operations does not fit etcd's limit of ` +
      `${maxOperations}. Change fewer rows at a time, or start etcd with a higher --max-txn-ops.`,
  );
}

export function requestTooLarge(): StoreError {
  return new StoreError(
    "tooLarge",
    "The transaction is larger than etcd accepts (1.5 MiB by default). " +
      "Write less at a time, or start etcd with a higher --max-request-bytes.",
  );
}

export function outOfSpace(): StoreError {
  return new StoreError(
    "outOfSpace",
    "etcd has reached its space quota and refuses writes. Raise --quota-backend-bytes, or free space with " +
      "`etcdctl compact` and `etcdctl defrag`; then run `etcdctl alarm disarm`.",
  );
}

export function compacted(): StoreError {
  return new StoreError(
    "compacted",
    "etcd has compacted the history that this needs. Start again, or give etcd a longer --auto-compaction-retention.",
  );
}

export function futureRevision(revision?: Revision): StoreError {
  return new StoreError(
    "futureRevision",
    `etcd has not reached ${revision === undefined ? "the revision asked for" : `revision ${revision}`}, ` +
      "so it was probably restored from a backup. Start again from its present state.",
  );
}

export function writtenTwice(): StoreError {
  return new StoreError("invalid", "A transaction writes the same key twice, which etcd does not allow.");
}

export function pastReadInWrite(): StoreError {
  return new StoreError("invalid", "A transaction that writes may not read at a revision. Read in a call of its own.");
}

export function storeClosed(): StoreError {
  return new StoreError("unavailable", "The connection to the store has been closed.");
}
