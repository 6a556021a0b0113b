import { succeededJobs } from "./admission.js";
import { advanceChange } from "./advance-change.js";
import { type Foreseen, forecast } from "./applications/forecast.js";
import { rememberPods } from "./applications/memory.js";
import type { RemovalReader } from "./applications/removals.js";
import type { ChangeRequest, Fleet, StepResult } from "./change.js";
import type { JobRunner, Ledger, Parsed } from "./engine.js";
import { OutdatedLedgerError, StatementError, toChangeError } from "./errors.js";
import type { ChangeStatement } from "./job.js";
import { Mutex } from "./mutex.js";
import { progressOf } from "./progress.js";

/** `Workspace` is all that an owner remembers. It goes with its ledger, so nothing outlives a term or a doubt. */
export interface Engine<Workspace extends { readonly ledger: Ledger }> {
  load(): Promise<Workspace>;
  /** Throws `StatementError` if any statement could never run, so that none does. */
  statementsOf(request: ChangeRequest): readonly ChangeStatement[];
  removalsIn(workspace: Workspace): RemovalReader;
  runnerFor(workspace: Workspace, request: ChangeRequest, fleet: Fleet): JobRunner;
}

const parsedChangesKept = 64;

/** The part of an `Owner` that is the same on every engine. */
export class OwnerLoop<Workspace extends { readonly ledger: Ledger }> {
  private workspace: Workspace | undefined;
  private readonly loading = new Mutex();
  private readonly changeLocks = new Map<string, Mutex>();
  private readonly starting = new Set<number>();
  private readonly parsedBySql = new Map<string, Parsed>();

  constructor(private readonly engine: Engine<Workspace>) {}

  step(request: ChangeRequest, fleet: Fleet): Promise<StepResult> {
    return this.withChange(request.name, (workspace) => this.stepIn(workspace, request, fleet));
  }

  succeededUnder(name: string): Promise<string[]> {
    return this.withChange(name, async ({ ledger }) =>
      succeededJobs((await ledger.change(name))?.jobs ?? []).map(({ fingerprint }) => fingerprint),
    );
  }

  async forecast(requests: readonly ChangeRequest[]): Promise<string[][][]> {
    const changes: Foreseen[] = [];
    for (const request of requests) {
      const [parsed, position] = [this.parse(request), (await this.succeededUnder(request.name)).length];
      changes.push({ request, position, statements: "error" in parsed ? [] : parsed.statements.slice(position) });
    }
    return this.inWorkspace((workspace) =>
      forecast(changes, workspace.ledger.queue.values(), this.engine.removalsIn(workspace)),
    );
  }

  unfinishedChanges(): Promise<ChangeRequest[]> {
    return this.inWorkspace(async ({ ledger }) => {
      const names = new Set([...ledger.queue.values()].map((job) => job.change));
      const records = names.size === 0 ? [] : await ledger.records([...names]);
      return records
        .filter((record) => record !== undefined)
        .map(({ name, attempt, sql, database, timeZone, after }) => {
          return { name, attempt, sql, database, timeZone, after, reorg: { mode: "Fast", workers: 1 } };
        });
    });
  }

  /** Runs the task again, on a new ledger, for as long as it finds its own outdated. */
  async inWorkspace<Result>(task: (workspace: Workspace) => Promise<Result>): Promise<Result> {
    for (;;) {
      const workspace = await this.loading.run(async () => {
        if (this.workspace && !this.workspace.ledger.outdated) return this.workspace;
        return (this.workspace = await this.engine.load());
      });
      try {
        return await task(workspace);
      } catch (error) {
        if (!(error instanceof OutdatedLedgerError)) throw error;
        workspace.ledger.outdated = true;
      }
    }
  }

  private async withChange<Result>(name: string, task: (workspace: Workspace) => Promise<Result>): Promise<Result> {
    const lock = this.changeLocks.get(name) ?? new Mutex();
    this.changeLocks.set(name, lock);
    try {
      return await lock.run(() => this.inWorkspace(task));
    } finally {
      if (lock.isIdle) this.changeLocks.delete(name);
    }
  }

  private async stepIn(workspace: Workspace, request: ChangeRequest, fleet: Fleet): Promise<StepResult> {
    const { ledger } = workspace;
    const [runner, removals] = [this.engine.runnerFor(workspace, request, fleet), this.engine.removalsIn(workspace)];
    const turn = { ledger, request, fleet, runner, removals, starting: this.starting };
    const parsed = this.parse(request);
    await rememberPods(ledger, fleet);
    for (;;) {
      const before = await ledger.change(request.name);
      const move = await advanceChange(turn, before, parsed);
      if (!move) continue;
      const after = move.outcome.kind === "finished" ? before : await ledger.change(request.name);
      return { outcome: move.outcome, progress: progressOf(turn, after, parsed, move) };
    }
  }

  private parse(request: ChangeRequest): Parsed {
    const key = `${JSON.stringify(request.database)}${request.sql}`;
    let parsed = this.parsedBySql.get(key);
    if (parsed) return parsed;
    try {
      parsed = { statements: this.engine.statementsOf(request) };
    } catch (error) {
      if (!(error instanceof StatementError)) throw error;
      parsed = { error: toChangeError(error) };
    }
    if (this.parsedBySql.size >= parsedChangesKept) this.parsedBySql.clear();
    this.parsedBySql.set(key, parsed);
    return parsed;
  }
}
