import type { GateMemory } from "../../../../change/applications/applications.js";
import { OutdatedLedgerError } from "../../../../change/errors.js";
import type { ChangeRecord } from "../../../../change/job.js";
import { CatalogMirror } from "../../schema/catalog-mirror.js";
import type { CatalogState } from "../../schema/catalog-state.js";
import { firstRecord, putRecord } from "../../schema/record.js";
import type { Clock } from "../../../../change/clock.js";
import { failedWith, type Read, type ReadResult, type Revision, type Store } from "../../store/store.js";
import { DeposedError, hasEnded } from "../../../../change/change.js";
import { readJobs, readQueue } from "../job-reader.js";
import { jobKeys, type Job } from "../job.js";
import { Mutex } from "../../../../change/mutex.js";
import { Draft, type OwnerState } from "./draft.js";
import type { TermGuard } from "./term.js";

const stateKey = "os";
/** Of a store in which no owner has done anything. */
const initialState: OwnerState = {
  nextJobId: 1,
  nextObjectId: 1,
  stamp: "",
  stale: [],
  gate: { isFirstInstall: true },
};

interface StoredChange {
  readonly record: ChangeRecord;
  /** By statement position. */
  readonly jobs: readonly Job[];
}

/**
 * The owner's copy of the catalog and the queue. Each commit compares against the term and against the commit before
 * it, so the copy is exact for as long as commits succeed, and a late or repeated one can never apply.
 */
export class Ledger {
  readonly queue = new Map<number, Job>();
  readonly loadedAt: number;
  outdated = false;
  /** Those with jobs in the queue. */
  private readonly openChanges = new Map<string, StoredChange>();
  private readonly commits = new Mutex();

  private constructor(
    readonly store: Store,
    readonly clock: Clock,
    readonly term: TermGuard,
    readonly catalog: CatalogState,
    private current: { readonly state: OwnerState; readonly revision: Revision },
  ) {
    this.loadedAt = clock.now();
  }

  static async load(store: Store, clock: Clock, term: TermGuard): Promise<Ledger> {
    for (;;) {
      const before = await readState(store, term);
      const mirror = new CatalogMirror(store);
      await mirror.refresh();
      const queue = await readQueue(store);
      if ((await readState(store, term)).revision !== before.revision) continue;
      const ledger = new Ledger(store, clock, term, mirror.catalog, before);
      for (const job of queue) ledger.queue.set(job.id, job);
      return ledger;
    }
  }

  get state(): Readonly<OwnerState> {
    return this.current.state;
  }

  get gate(): GateMemory {
    return this.state.gate ?? {};
  }

  /** Reads, and notices on the way if the store has been claimed or restored. */
  async read(reads: readonly Read[]): Promise<readonly ReadResult[]> {
    return this.commits.run(async () => {
      const { revision, results } = await readState(this.store, this.term, reads);
      if (revision !== this.current.revision) this.outdated = true;
      this.assertCurrent();
      return results;
    });
  }

  async records(names: readonly string[]): Promise<(ChangeRecord | undefined)[]> {
    const results = await this.read(names.map((name) => ({ key: jobKeys.change(name) })));
    return results.map((result) => firstRecord<ChangeRecord>(result));
  }

  /** The caller holds the change's lock. */
  async change(name: string): Promise<StoredChange | undefined> {
    const open = this.openChanges.get(name);
    if (open) return open;
    const [record] = await this.records([name]);
    if (!record) return undefined;
    const jobs = (await readJobs(this.store, record.jobIds)).map((job) => job && (this.queue.get(job.id) ?? job));
    // A commit whose reply was lost may have landed since the record was read.
    if (!jobs.every((job): job is Job => job !== undefined && hasEnded(job.phase) !== this.queue.has(job.id))) {
      this.outdated = true;
      throw new OutdatedLedgerError();
    }
    if (jobs.some((job) => this.queue.has(job.id))) this.openChanges.set(name, { record, jobs });
    return { record, jobs };
  }

  /** `build` runs alone, so it can draw IDs and versions. If it throws, or writes nothing, nothing is committed. */
  commit<Result>(build: (draft: Draft) => Result): Promise<Result> {
    return this.commits.run(async () => {
      this.assertCurrent();
      const draft = new Draft({ ...this.current.state });
      const result = build(draft);
      const writes = draft.allWrites();
      if (writes.length === 0 && !draft.hasRemembered) return result;

      const chain = { kind: "revisionIs", key: stateKey, revision: this.current.revision } as const;
      try {
        const { committed, revision } = await this.store.commit({
          guards: [this.term, chain, ...draft.guards],
          writes: [...writes, putRecord(stateKey, draft.state)],
        });
        if (committed) this.apply(draft, revision);
        else this.outdated = true;
      } catch (error) {
        // etcd applies the commit that crosses its quota, and still refuses it.
        if (failedWith(error, "unknownOutcome", "outOfSpace")) this.outdated = true;
        throw error;
      }
      this.assertCurrent();
      return result;
    });
  }

  saveJob(job: Job): Promise<void> {
    return this.commit((draft) => draft.saveJob(job));
  }

  private assertCurrent(): void {
    if (this.outdated) throw new OutdatedLedgerError();
  }

  private apply(draft: Draft, revision: Revision): void {
    this.current = { state: draft.state, revision };
    if (draft.edit) this.catalog.apply(draft.edit);
    const touched = new Set(draft.changes.keys());
    for (const [id, job] of draft.jobs) {
      if (job && !hasEnded(job.phase)) this.queue.set(id, job);
      else this.queue.delete(id);
      if (job) touched.add(job.change);
    }
    for (const name of touched) this.refreshOpenChange(name, draft);
  }

  private refreshOpenChange(name: string, draft: Draft): void {
    const open = this.openChanges.get(name);
    const record = draft.changes.get(name) ?? open?.record;
    this.openChanges.delete(name);
    if (!record?.jobIds.some((id) => this.queue.has(id))) return;
    const known = (id: number, at: number): Job | undefined =>
      draft.jobs.get(id) ?? (open?.jobs[at]?.id === id ? open.jobs[at] : undefined);
    const jobs = record.jobIds.map(known);
    if (jobs.every((job) => job !== undefined)) this.openChanges.set(name, { record, jobs });
  }
}

async function readState(
  store: Store,
  term: TermGuard,
  reads: readonly Read[] = [],
): Promise<{ state: OwnerState; revision: Revision; results: readonly ReadResult[] }> {
  const [claim, state, ...results] = (await store.read([{ key: term.key }, { key: stateKey }, ...reads])).results;
  if (!claim?.entries[0]?.value.equals(term.value)) throw new DeposedError("Another owner has claimed the store.");
  return { state: firstRecord<OwnerState>(state) ?? initialState, revision: state?.entries[0]?.revision ?? 0, results };
}
