// What changes would do, found by reading alone.
import { toChangeError } from "../../../change/errors.js";
import { CatalogMirror } from "../schema/catalog-mirror.js";
import type { CatalogState } from "../schema/catalog-state.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import type { Clock } from "../../../change/clock.js";
import type { Store } from "../store/store.js";
import type { ChangeError, ChangeRequest, StatementPreview } from "../../../change/change.js";
import { garbageId, recoverableTables } from "./garbage.js";
import { readChange, readDeleteQueue, readJobs } from "./job-reader.js";
import { mismatch, succeededJobs } from "../../../change/admission.js";
import { defaultTimeZone } from "./job.js";
import { assertStepsFit } from "./owner/stored-plan.js";
import type { Plan, RecoverableTable } from "./plan.js";
import { planStatement } from "./planner.js";
import { TrialScanner } from "./trial-scan.js";
import { statementsOf, type ChangeStatement } from "./statements.js";

/** Above every real ID, so that a table which is only imagined has no rows. */
const firstImaginedId = 0xf000_0000;

/**
 * Each change sees what those before it would do. Statements that already succeeded under a change's name are left
 * out, as are those after one that cannot be planned.
 */
export async function previewChanges(
  store: Store,
  clock: Clock,
  requests: readonly ChangeRequest[],
): Promise<StatementPreview[][]> {
  const mirror = new CatalogMirror(store);
  await mirror.refresh();
  const rehearsal = new Rehearsal(store, clock, mirror.catalog, recoverableTables(await readDeleteQueue(store)));
  const previews = [];
  for (const request of requests) previews.push(await rehearsal.previewChange(request));
  return previews;
}

class Rehearsal {
  private nextId = firstImaginedId;
  private readonly scanner: TrialScanner;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly catalog: CatalogState,
    private recoverable: readonly RecoverableTable[],
  ) {
    this.scanner = new TrialScanner(store);
  }

  async previewChange(request: ChangeRequest): Promise<StatementPreview[]> {
    const previews: StatementPreview[] = [];
    let { sql } = request;
    try {
      const statements = statementsOf(request);
      const jobs = await readJobs(this.store, (await readChange(this.store, request.name))?.jobIds ?? []);
      const done = succeededJobs(jobs.filter((job) => job !== undefined));
      const refusal = mismatch(done, statements);
      if (refusal) return [refused(sql, refusal)];
      for (const statement of statements.slice(done.length)) {
        sql = statement.sql;
        previews.push(await this.previewStatement(request, statement));
      }
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      previews.push(refused(sql, toChangeError(error)));
    }
    return previews;
  }

  private async previewStatement(
    request: ChangeRequest,
    { statement, sql, database }: ChangeStatement,
  ): Promise<StatementPreview> {
    const plan = planStatement(statement, {
      catalog: this.catalog,
      database,
      mode: request.reorg.mode,
      now: this.clock.now(),
      timeZone: request.timeZone ?? defaultTimeZone,
      nextId: () => this.nextId++,
      recoverable: this.recoverable,
    });
    assertStepsFit(plan.steps);
    const scanning = plan.steps.find((step) => step.work?.[0]?.kind === "scan");
    const scan = scanning?.work?.find((work) => work.kind === "scan");
    const found = scan && (await this.scanner.run(scanning!.tables![0]!, scan));
    this.apply(plan);
    return {
      sql,
      steps: plan.steps.map((step) => {
        const { state, summary, pointOfNoReturn = false } = step;
        return { state, summary, pointOfNoReturn, scans: step === scanning };
      }),
      destroys: plan.destroys,
      rowsToScan: found?.rows ?? 0,
      bytesNeeded: found?.bytesNeeded ?? 0,
      problems: found?.problems ?? [],
    };
  }

  private apply({ steps }: Plan): void {
    for (const { databases = [], tables = [], garbage = [], restores } of steps) {
      const version = this.catalog.version + 1;
      this.catalog.apply({ version, databases, tables: tables.map((shape) => ({ ...shape, version, stamp: "" })) });
      const dropped = garbage.flatMap((one, at) =>
        one.kind === "table" ? { garbageId: garbageId(version, at), table: one.table } : [],
      );
      this.recoverable = [...dropped, ...this.recoverable.filter((one) => one.garbageId !== restores)];
    }
  }
}

function refused(sql: string, error: ChangeError): StatementPreview {
  return { sql, steps: [], destroys: [], rowsToScan: 0, bytesNeeded: 0, problems: [error] };
}
