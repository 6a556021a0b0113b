import { isContraction } from "./applications/contraction.js";
import type { Outcome } from "./change.js";
import type { Job, Scope } from "./job.js";

/**
 * The nearest job that must end before this one starts. Waits only point backward or at a job that has started, so they
 * never cycle: a drop that waits for pods holds no place in line, and takes its turn between the others.
 */
export function blockerOf(job: Job, queue: Iterable<Job>, starting: ReadonlySet<number> = new Set()): Job | undefined {
  let blocker: Job | undefined;
  for (const other of queue) {
    const isInLine = other.change === job.change || isContraction(other) === isContraction(job);
    const comesFirst = isInLine ? other.id < job.id : other.run !== undefined || starting.has(other.id);
    if (!comesFirst || (blocker && other.id < blocker.id)) continue;
    if (other.scopes.some((theirs) => job.scopes.some((ours) => overlap(ours, theirs)))) blocker = other;
  }
  return blocker;
}

export function blockedBy({ change, id }: Job): Outcome {
  return { kind: "blocked", by: change, jobId: id, why: "order" };
}

export function overlap(a: Scope, b: Scope): boolean {
  if (a.database.toLowerCase() !== b.database.toLowerCase()) return false;
  return a.table === undefined || b.table === undefined || a.table.toLowerCase() === b.table.toLowerCase();
}

/** The other jobs that take up backfill slots. */
export function otherBackfills({ id }: Job, queue: Iterable<Job>): Job[] {
  return [...queue].filter((job) => job.id !== id && job.run?.scan?.running && !job.run.scan.inline);
}

/** Undefined if the job has a slot, needs none, or can take one. */
export function waitForSlot({ run }: Job, others: readonly Job[], slots: number): Outcome | undefined {
  if (run?.scan?.running || run?.scan?.inline || others.length < slots) return undefined;
  return { kind: "blocked", by: others[0]!.change, jobId: others[0]!.id, why: "backfillSlot" };
}
