import { foldName } from "../engines/builtin/schema/definitions.js";
import type { Job } from "../engines/builtin/ddl/job.js";
import type { Scope } from "../engines/builtin/ddl/plan.js";

/** The nearest earlier job that must end before this one starts. Waits only point backward, so they never cycle. */
export function blockerOf(job: Job, queue: Iterable<Job>): Job | undefined {
  let blocker: Job | undefined;
  for (const other of queue) {
    if (other.id >= job.id || (blocker && other.id < blocker.id)) continue;
    if (other.scopes.some((theirs) => job.scopes.some((ours) => overlap(ours, theirs)))) blocker = other;
  }
  return blocker;
}

function overlap(a: Scope, b: Scope): boolean {
  if (foldName(a.database) !== foldName(b.database)) return false;
  return a.table === undefined || b.table === undefined || foldName(a.table) === foldName(b.table);
}

/** The jobs that take up backfill slots. */
export function runningBackfills(queue: Iterable<Job>): Job[] {
  return [...queue].filter((job) => job.run?.scan?.running && !job.run.scan.inline);
}
