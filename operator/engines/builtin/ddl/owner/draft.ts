import type { GateMemory } from "../../../../change/applications/applications.js";
import type { ChangeRecord } from "../../../../change/job.js";
import type { CatalogEdit } from "../../schema/catalog-state.js";
import { putRecord } from "../../schema/record.js";
import type { Guard, Write } from "../../store/store.js";
import { hasEnded } from "../../../../change/change.js";
import { jobKeys, type Job } from "../job.js";

/** Rewritten by every transaction of the owner, each of which compares against the one before. */
export interface OwnerState {
  nextJobId: number;
  nextObjectId: number;
  /** Of the newest schema version. */
  stamp: string;
  /** Nodes that let a barrier run out, each with the version that it was stuck at. */
  stale: readonly { readonly name: string; readonly loadedVersion: number }[];
  gate?: GateMemory;
}

/** One transaction of the owner in the making. */
export class Draft {
  readonly guards: Guard[] = [];
  readonly writes: Write[] = [];
  readonly jobs = new Map<number, Job | undefined>();
  readonly changes = new Map<string, ChangeRecord>();
  edit: CatalogEdit | undefined;
  hasRemembered = false;

  constructor(readonly state: OwnerState) {}

  drawJobId(): number {
    return this.state.nextJobId++;
  }

  /** Moves it to the history if it has ended. */
  saveJob(job: Job): void {
    this.jobs.set(job.id, job);
  }

  /** For a job that never started. */
  withdrawJob(id: number): void {
    this.jobs.set(id, undefined);
  }

  saveChange(record: ChangeRecord): void {
    this.changes.set(record.name, record);
  }

  remember(gate: GateMemory): void {
    this.state.gate = gate;
    this.hasRemembered = true;
  }

  allWrites(): Write[] {
    const writes = [...this.writes];
    for (const [id, job] of this.jobs) {
      if (job && !hasEnded(job.phase)) writes.push(putRecord(jobKeys.queued(id), job));
      else writes.push({ kind: "delete", key: jobKeys.queued(id) });
      if (job && hasEnded(job.phase)) writes.push(putRecord(jobKeys.finished(id), job));
    }
    for (const record of this.changes.values()) writes.push(putRecord(jobKeys.change(record.name), record));
    return writes;
  }
}
