import { SqlError } from "../../../mysql-text/sql-error.js";
import { prefixRange } from "../store/key-range.js";
import type { Clock } from "../../../change/clock.js";
import type { Store } from "../store/store.js";
import type {
  ChangeRequest,
  Fleet,
  Housekeeping,
  Owner,
  StatementPreview,
  StepResult,
} from "../../../change/change.js";
import { garbageKeys } from "./garbage.js";
import { readChange } from "./job-reader.js";
import { Mutex } from "../../../change/mutex.js";
import { advanceChange, type Parsed } from "../../../change/advance-change.js";
import { staleNodes } from "./owner/barrier.js";
import { deletePiece } from "./owner/delete-queue.js";
import { Ledger, OutdatedLedgerError } from "./owner/ledger.js";
import { progressOf } from "../../../change/progress.js";
import { claimTerm, type ClaimOptions, type TermGuard } from "./owner/term.js";
import { Workspace } from "./owner/workspace.js";
import { previewChanges } from "./preview.js";
import { statementsOf, toChangeError } from "./statements.js";

export { StoreInUseError, type ClaimOptions } from "./owner/term.js";

const idleHousekeepingMs = 1000;
const betweenDeletesMs = 25;
const parsedChangesKept = 64;

/** Deposes any earlier owner. Throws `DeposedError`, `StoreInUseError`, `NewerFormatError` or `StoreError`. */
export async function claimOwner(store: Store, options: ClaimOptions): Promise<Owner> {
  return new StoreOwner(store, options.clock, await claimTerm(store, options));
}

class StoreOwner implements Owner {
  private workspace: Workspace | undefined;
  private readonly loading = new Mutex();
  private readonly housekeeping = new Mutex();
  private readonly changeLocks = new Map<string, Mutex>();
  private readonly parsedBySql = new Map<string, Parsed>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly term: TermGuard,
  ) {}

  async step(request: ChangeRequest, fleet: Fleet): Promise<StepResult> {
    const lock = this.changeLocks.get(request.name) ?? new Mutex();
    this.changeLocks.set(request.name, lock);
    try {
      return await lock.run(() => this.inWorkspace((workspace) => this.stepIn(workspace, request, fleet)));
    } finally {
      if (lock.isIdle) this.changeLocks.delete(request.name);
    }
  }

  keepHouse(fleet: Fleet): Promise<Housekeeping> {
    const once = async (workspace: Workspace): Promise<Housekeeping> => {
      const { ledger } = workspace;
      const pendingDeletes = (await ledger.read([{ range: prefixRange(garbageKeys.queue), only: "count" }]))[0]!.count;
      const deleting = pendingDeletes > 0 && (await deletePiece(workspace, fleet.gcLifetimeMs));
      return {
        schemaVersion: ledger.catalog.version,
        staleNodes: staleNodes(ledger.state, fleet).map((node) => node.name),
        pendingDeletes,
        queuedJobs: ledger.queue.size,
        retryMs: deleting ? betweenDeletesMs : idleHousekeepingMs,
      };
    };
    return this.housekeeping.run(() => this.inWorkspace(once));
  }

  unfinishedChanges(): Promise<ChangeRequest[]> {
    return this.inWorkspace(async ({ ledger }) => {
      const names = new Set([...ledger.queue.values()].map((job) => job.change));
      const records = await Promise.all([...names].map((name) => readChange(this.store, name)));
      return records
        .filter((record) => record !== undefined)
        .map(({ name, attempt, sql, database, timeZone, after }) => {
          return { name, attempt, sql, database, timeZone, after, reorg: { mode: "Fast", workers: 1 } };
        });
    });
  }

  async preview(request: ChangeRequest): Promise<readonly StatementPreview[]> {
    return (await previewChanges(this.store, this.clock, [request]))[0]!;
  }

  private async stepIn(workspace: Workspace, request: ChangeRequest, fleet: Fleet): Promise<StepResult> {
    const { ledger } = workspace;
    const context = { workspace, ledger, request, fleet };
    const parsed = this.parse(request);
    for (;;) {
      const before = await ledger.change(request.name);
      const move = await advanceChange(context, before, parsed);
      if (!move) continue;
      const after = move.outcome.kind === "finished" ? before : await ledger.change(request.name);
      return { outcome: move.outcome, progress: progressOf(context, after, parsed, move) };
    }
  }

  private async inWorkspace<Result>(task: (workspace: Workspace) => Promise<Result>): Promise<Result> {
    for (;;) {
      const workspace = await this.loading.run(async () => {
        if (this.workspace && !this.workspace.ledger.outdated) return this.workspace;
        return (this.workspace = new Workspace(await Ledger.load(this.store, this.clock, this.term)));
      });
      try {
        return await task(workspace);
      } catch (error) {
        if (!(error instanceof OutdatedLedgerError)) throw error;
        workspace.ledger.outdated = true;
      }
    }
  }

  private parse(request: ChangeRequest): Parsed {
    const key = `${JSON.stringify(request.database)}${request.sql}`;
    let parsed = this.parsedBySql.get(key);
    if (parsed) return parsed;
    try {
      parsed = { statements: statementsOf(request) };
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      parsed = { error: toChangeError(error) };
    }
    if (this.parsedBySql.size >= parsedChangesKept) this.parsedBySql.clear();
    this.parsedBySql.set(key, parsed);
    return parsed;
  }
}
