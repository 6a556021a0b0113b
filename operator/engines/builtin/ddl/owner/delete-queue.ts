import { decodeRecord, putRecord } from "../../schema/record.js";
import { prefixRange } from "../../store/key-range.js";
import { scan } from "../../store/scan.js";
import { garbageKeys, rangesOf, type FinishedDeletion, type GarbageRecord } from "../garbage.js";
import type { Ledger } from "./ledger.js";
import { sweep } from "./sweep.js";
import type { Workspace } from "./workspace.js";

/** Deletes one piece of whatever is due, and says whether there was any. */
export async function deletePiece(workspace: Workspace, lifetimeMs: number): Promise<boolean> {
  const { ledger } = workspace;
  let current = workspace.sweep;
  // A generator that has thrown says "done" ever after, so it is remembered only while all goes well.
  workspace.sweep = undefined;
  if (!current) {
    const record = await startNextDue(ledger, lifetimeMs);
    if (!record) return false;
    current = { record, pieces: sweep(ledger, rangesOf(record.garbage)) };
  }
  if ((await current.pieces.next()).done) await retire(ledger, current.record);
  else workspace.sweep = current;
  return true;
}

async function startNextDue(ledger: Ledger, lifetimeMs: number): Promise<GarbageRecord | undefined> {
  for await (const page of scan(ledger.store, prefixRange(garbageKeys.queue), { pageSize: 16 })) {
    for (const { key, value, revision } of page) {
      const record = decodeRecord<GarbageRecord>(value);
      if (record.started) return record;
      if (ledger.clock.now() < record.queuedAt + lifetimeMs) return undefined;
      const started = await ledger.commit((draft) => {
        if (isInUse(ledger, record)) return false;
        draft.guards.push({ kind: "revisionIs", key, revision });
        draft.writes.push(putRecord(key, { ...record, started: true }));
        return true;
      });
      if (started) return record;
    }
  }
  return undefined;
}

/** Until its job ends, nodes may still write the range; and a FLASHBACK may have been planned on it. */
function isInUse({ queue }: Ledger, record: GarbageRecord): boolean {
  return queue.has(record.jobId) || [...queue.values()].some((job) => job.run?.restores === record.id);
}

/** Last of all, so that a crash at any earlier point leaves the record to try again. */
function retire(ledger: Ledger, { id, jobId, description, queuedAt }: GarbageRecord): Promise<void> {
  return ledger.commit((draft) => {
    const finished: FinishedDeletion = { id, jobId, description, queuedAt, finishedAt: ledger.clock.now() };
    draft.writes.push({ kind: "delete", key: garbageKeys.queued(id) }, putRecord(garbageKeys.finished(id), finished));
  });
}
