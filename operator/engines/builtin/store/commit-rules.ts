import { inRange } from "./key-range.js";
import { pastReadInWrite, tooManyOperations, writtenTwice } from "./refusals.js";
import type { Commit, Key, Write } from "./store.js";

export const stockMaxOperations = 128;

const maxDepth = 16;

/** A list of at most `top` transactions, each a tree with `depth` levels of `fanOut` branches. */
export interface Nesting {
  readonly top: number;
  readonly fanOut: number;
  readonly depth: number;
}

export function operationCount(commit: Commit): number {
  return commit.writes.length + (commit.reads?.length ?? 0);
}

/**
 * etcd limits the sum of the longest lists at each level of a transaction, guards included, so nesting makes room
 * for writes. Gives the shallowest shape that fits, or undefined if none is needed.
 */
export function chooseNesting(commit: Commit, maxOperations: number): Nesting | undefined {
  const guards = commit.guards.length;
  const operations = operationCount(commit);
  if (Math.max(guards, operations) <= maxOperations) return undefined;
  for (let depth = 1; depth <= maxDepth; depth++) {
    // One place at the top is kept for a plain put: etcd's quota check does not look inside nested transactions.
    const top = Math.max(guards - 1, Math.ceil(operations ** (1 / (depth + 1))));
    let fanOut = 1;
    while (top * fanOut ** depth < operations) fanOut++;
    if (top + 1 + fanOut * depth <= maxOperations) return { top, fanOut, depth };
  }
  throw tooManyOperations(guards, operations, maxOperations);
}

/**
 * Before etcd 3.7, only the member that was asked runs a transaction's reads. Where one of them fails, that member
 * refuses the writes, the others apply them, and they disagree for good. Only a read at a revision can fail so.
 */
export function refusePastReads({ writes, reads = [] }: Commit): void {
  if (writes.length > 0 && reads.some((read) => read.revision)) throw pastReadInWrite();
}

/** Deletes may overlap one another; a put may overlap nothing. */
export function refuseDoubleWrites(writes: readonly Write[]): void {
  if (writes.length < 2) return;
  const puts = new Set<Key>();
  for (const write of writes) {
    if (write.kind !== "put") continue;
    if (puts.has(write.key)) throw writtenTwice();
    puts.add(write.key);
  }
  for (const write of writes) {
    if (write.kind === "delete" && puts.has(write.key)) throw writtenTwice();
    if (write.kind === "deleteRange" && [...puts].some((key) => inRange(key, write.range))) throw writtenTwice();
  }
}
