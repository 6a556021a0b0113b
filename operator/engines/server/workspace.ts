import type { ChangeRequest, Fleet } from "../../change/change.js";
import { OutdatedLedgerError } from "../../change/errors.js";
import type { Measures } from "../../change/measure.js";
import type { Pace } from "../../change/pacer.js";
import type { JournalLedger } from "./ledger.js";
import { LockPatience } from "./lock-patience.js";
import type { Plan } from "./plan.js";
import type { Server } from "./server.js";

export interface JobMemory extends Measures {
  readonly patience: LockPatience;
  plan?: Plan | undefined;
  /** As they were last written. */
  orders?: string | undefined;
  /** A task that runs in this process. */
  task?: Promise<unknown> | undefined;
  /** How far the task has to yield to clients. */
  taskPace?: Pace | undefined;
  /** When a worker was last seen to try again for rows that a client has locked. */
  rowWait?: { readonly tries: number; readonly at: number } | undefined;
  /** The step that status has said is about to run with no time limit. */
  announced?: number | undefined;
}

export class Workspace {
  private readonly memories = new Map<number, JobMemory>();

  constructor(
    readonly ledger: JournalLedger,
    readonly server: Server,
  ) {}

  memoryOf(jobId: number): JobMemory {
    let memory = this.memories.get(jobId);
    if (!memory) this.memories.set(jobId, (memory = { patience: new LockPatience(this.ledger.clock) }));
    return memory;
  }

  peek(jobId: number): JobMemory | undefined {
    return this.memories.get(jobId);
  }

  forget(jobId: number): void {
    this.memories.delete(jobId);
  }

  async planOf(jobId: number): Promise<Plan> {
    const plan = (this.memoryOf(jobId).plan ??= await this.ledger.journal.planOf(jobId));
    if (!plan) throw new OutdatedLedgerError();
    return plan;
  }
}

export interface StepContext {
  readonly workspace: Workspace;
  readonly request: ChangeRequest;
  readonly fleet: Fleet;
}
