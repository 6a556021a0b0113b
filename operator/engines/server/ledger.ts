import type { GateMemory } from "../../change/applications/applications.js";
import { hasEnded } from "../../change/change.js";
import type { Clock } from "../../change/clock.js";
import type { Draft, Ledger } from "../../change/engine.js";
import { OutdatedLedgerError } from "../../change/errors.js";
import type { ChangeRecord, Job, StoredChange } from "../../change/job.js";
import { Mutex } from "../../change/mutex.js";
import type { Entry, Journal, Orders, OwnerState, Range } from "./journal.js";
import type { Plan } from "./plan.js";

export class JournalDraft implements Draft, Entry {
  readonly jobs = new Map<number, Job | undefined>();
  readonly changes = new Map<string, ChangeRecord>();
  readonly plans = new Map<number, Plan | undefined>();
  readonly orders = new Map<number, Orders | undefined>();
  readonly ranges = new Map<number, readonly Range[] | undefined>();
  private hasRemembered = false;

  constructor(readonly state: OwnerState) {}

  get isEmpty(): boolean {
    const parts = [this.jobs, this.changes, this.plans, this.orders, this.ranges];
    return !this.hasRemembered && parts.every(({ size }) => size === 0);
  }

  drawJobId(): number {
    return this.state.nextJobId++;
  }

  saveJob(job: Job): void {
    this.jobs.set(job.id, job);
  }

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
}

/** Exact for as long as its commits succeed: after any doubt it is dropped, and the journal is read again. */
export class JournalLedger implements Ledger {
  readonly queue = new Map<number, Job>();
  outdated = false;
  private cancelled: ReadonlyMap<string, number> = new Map();
  /** Changes that have jobs in the queue, and those that the latest commit has ended. */
  private readonly open = new Map<string, StoredChange>();
  private readonly commits = new Mutex();

  private constructor(
    readonly journal: Journal,
    readonly clock: Clock,
    public state: Readonly<OwnerState>,
  ) {}

  static async load(journal: Journal, clock: Clock): Promise<JournalLedger> {
    const { state, queue } = await journal.load();
    const ledger = new JournalLedger(journal, clock, state);
    for (const job of queue) ledger.queue.set(job.id, job);
    await ledger.confirm();
    return ledger;
  }

  get gate(): GateMemory {
    return this.state.gate;
  }

  /** Notices if the journal has been claimed or restored, or someone has asked there for a cancel. */
  confirm(): Promise<void> {
    return this.commits.run(async () => {
      const { revision, cancelled } = await this.journal.look();
      if (revision !== this.state.revision) this.outdated = true;
      this.cancelled = cancelled;
      this.assertCurrent();
    });
  }

  isCancelled(name: string): boolean {
    const last = this.cancelled.get(name);
    return last !== undefined && [...this.queue.values()].some(({ id, change }) => change === name && id <= last);
  }

  async records(names: readonly string[]): Promise<(ChangeRecord | undefined)[]> {
    const changes = await this.journal.changes(names);
    await this.confirm();
    return changes.map((change) => change?.record);
  }

  /** The caller holds the change's lock. */
  async change(name: string): Promise<StoredChange | undefined> {
    const open = this.open.get(name);
    if (open) return open;
    const [change] = await this.journal.changes([name]);
    await this.confirm();
    if (change && this.isQueued(change)) this.open.set(name, change);
    return change;
  }

  /** With `within`, the entry becomes part of that transaction, and commits it. */
  commit<Result>(build: (draft: JournalDraft) => Result, within?: unknown): Promise<Result> {
    return this.commits.run(async () => {
      this.assertCurrent();
      const draft = new JournalDraft({ ...this.state, revision: this.state.revision + 1 });
      const result = build(draft);
      if (draft.isEmpty) return result;
      const committed = await this.journal.write(draft, within).catch((error: unknown) => {
        this.outdated = true;
        throw error;
      });
      if (committed) this.apply(draft);
      else this.outdated = true;
      this.assertCurrent();
      return result;
    });
  }

  private assertCurrent(): void {
    if (this.outdated) throw new OutdatedLedgerError();
  }

  private isQueued({ jobs }: StoredChange): boolean {
    return jobs.some(({ id }) => this.queue.has(id));
  }

  private apply({ state, jobs, changes }: JournalDraft): void {
    this.state = state;
    for (const [name, change] of this.open) if (!this.isQueued(change) && !changes.has(name)) this.open.delete(name);
    for (const [id, job] of jobs) {
      if (job && !hasEnded(job.phase)) this.queue.set(id, job);
      else this.queue.delete(id);
    }
    for (const name of new Set([...changes.keys(), ...[...jobs.values()].flatMap((job) => job?.change ?? [])])) {
      const before = this.open.get(name);
      const record = changes.get(name) ?? before?.record;
      const known = new Map(before?.jobs.map((job) => [job.id, job]));
      const after = record?.jobIds.flatMap((id) => jobs.get(id) ?? known.get(id) ?? []) ?? [];
      if (record && after.length === record.jobIds.length) this.open.set(name, { record, jobs: after });
      else this.open.delete(name);
    }
  }
}
