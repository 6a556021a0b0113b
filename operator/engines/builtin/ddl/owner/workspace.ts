import type { Measures } from "../../../../change/measure.js";
import { Pacer } from "../backfill/pacer.js";
import { OutdatedLedgerError } from "../../../../change/errors.js";
import type { BackfillProgress, ChangeRequest, Fleet, Outcome } from "../../../../change/change.js";
import { Folder } from "../folding/folder.js";
import type { GarbageRecord } from "../garbage.js";
import { jobKeys } from "../job.js";
import type { Ledger } from "./ledger.js";
import { decodePlan, type StoredPlan } from "./stored-plan.js";
import type { Pass, Pieces } from "./pieces.js";

export interface JobMemory extends Measures {
  plan?: StoredPlan | undefined;
  pass?: Pass | undefined;
  rest?: { readonly outcome: Extract<Outcome, { kind: "working" }>; readonly until: number } | undefined;
}

/** All that the owner remembers. It goes with its ledger, so nothing outlives a term or a doubt. */
export class Workspace {
  readonly pacer: Pacer;
  readonly folder: Folder;
  /** The deletion under way. */
  sweep: { readonly record: GarbageRecord; readonly pieces: Pieces } | undefined;
  private readonly memories = new Map<number, JobMemory>();

  constructor(readonly ledger: Ledger) {
    this.pacer = new Pacer(ledger.store, ledger.clock);
    this.folder = new Folder(ledger);
  }

  memoryOf(jobId: number): JobMemory {
    let memory = this.memories.get(jobId);
    if (!memory) this.memories.set(jobId, (memory = {}));
    return memory;
  }

  liveBackfill(jobId: number): BackfillProgress | undefined {
    return this.memories.get(jobId)?.backfill;
  }

  forget(jobId: number): void {
    this.memories.delete(jobId);
  }

  async planOf(jobId: number): Promise<StoredPlan> {
    const memory = this.memoryOf(jobId);
    if (memory.plan) return memory.plan;
    const stored = (await this.ledger.read([{ key: jobKeys.plan(jobId) }]))[0]!.entries[0];
    if (!stored) throw new OutdatedLedgerError();
    return (memory.plan = decodePlan(stored.value));
  }
}

/** What one step of one change works with. */
export interface StepContext {
  readonly workspace: Workspace;
  readonly ledger: Ledger;
  readonly request: ChangeRequest;
  readonly fleet: Fleet;
}
