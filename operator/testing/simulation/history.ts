import assert from "node:assert/strict";
import { cancelledError } from "../../change/job.js";
import { type Job } from "../../engines/builtin/ddl/job.js";
import { catalogKeys } from "../../engines/builtin/schema/keys.js";
import { decodeRecord } from "../../engines/builtin/schema/record.js";
import type { CatalogLogEntry } from "../../engines/builtin/schema/stored-catalog.js";
import type { Commit, Revision } from "../../engines/builtin/store/store.js";
import type { Ddl } from "./model/ddl.js";
import { offender, stored, type Row, type Rows, type Schema, type Shape } from "./model/tables.js";
import type { World } from "./world/world.js";

/** The model from one revision of the store until the next that matters. */
export interface Moment {
  readonly revision: Revision;
  readonly version: number;
  readonly schema: Schema;
  /** By table identity. */
  readonly rows: ReadonlyMap<number, Rows>;
  /** By table name, the version of the last change to it that has ended. No older definition may be used. */
  readonly settled: ReadonlyMap<string, number>;
}

interface StartedJob {
  readonly start: Moment;
  /** Undefined if the model refuses the statement. */
  readonly target: Schema | undefined;
  publishedIn?: number;
  endedIn?: number;
}

const noRows: Rows = new Map();
/** The errors of a row that does not satisfy a constraint or a type. */
export const constraintCodes = new Set([1048, 1062, 1138, 1264, 1265, 1406, 3819]);

export function rowsOf(moment: Moment, shape: Shape) {
  return moment.rows.get(shape.identity) ?? noRows;
}

/**
 * The model over time. From the store it learns only when something took effect: what that was, and whether it was
 * allowed to, it works out for itself.
 */
export class History {
  /** Every statement that a change may run, by its text. */
  readonly statements = new Map<string, Ddl>();
  /** By change, its statements that have succeeded. */
  readonly succeeded = new Map<string, string[]>();
  onStart: (job: Job) => void = () => undefined;
  onPublish: (tables: CatalogLogEntry["tables"]) => void = () => undefined;
  private readonly moments: Moment[];
  private readonly jobs = new Map<number, StartedJob>();

  constructor(
    private readonly world: World,
    first: Moment,
  ) {
    this.moments = [first];
    world.witnesses.push((commit, revision) => this.witness(commit, revision));
  }

  get now() {
    return this.moments.at(-1)!;
  }

  get firstRevision() {
    return this.moments[0].revision;
  }

  at(revision: Revision) {
    return this.moments.findLast((moment) => moment.revision <= revision)!;
  }

  since(revision: Revision) {
    return this.moments.slice(this.moments.indexOf(this.at(revision)));
  }

  shapeAt(version: number, name: string) {
    return (this.moments.findLast((moment) => moment.version <= version) ?? this.moments[0]).schema.tables.get(name);
  }

  /** The table before and after the change that was under way at this version. Constraints of both may be enforced. */
  shapesInPlay(version: number, { identity }: Shape): Shape[] {
    return [...this.jobs.values()]
      .filter(({ start, endedIn = Infinity }) => start.version < version && version <= endedIn)
      .flatMap(({ start, target }) => [...start.schema.tables.values(), ...(target?.tables.values() ?? [])])
      .filter((shape) => shape.identity === identity);
  }

  record(revision: Revision, changed: Partial<Moment>) {
    this.moments.push({ ...this.now, ...changed, revision });
  }

  private witness({ writes }: Commit, revision: Revision) {
    for (const write of writes) {
      if (write.kind !== "put") continue;
      if (write.key.startsWith(catalogKeys.log)) this.published(decodeRecord(write.value), revision);
      else if (write.key.startsWith("q")) this.queued(decodeRecord(write.value));
      else if (write.key.startsWith("h")) this.ended(decodeRecord(write.value), revision);
    }
  }

  private applied(jobId: number, sql: string) {
    return this.statements.get(sql)!.apply(this.now.schema, jobId);
  }

  private queued(job: Job) {
    if (!job.run || this.jobs.has(job.id)) return;
    this.jobs.set(job.id, { start: this.now, target: this.applied(job.id, job.sql) });
    this.onStart(job);
  }

  private published({ version, ddl, tables }: CatalogLogEntry, revision: Revision) {
    this.world.note(`version ${version} ${ddl?.sql ?? ""}`);
    assert.equal(version, this.now.version + 1, `two histories: version ${version} follows ${this.now.version}`);
    if (!ddl) return this.record(revision, { version });

    const job = this.jobs.get(ddl.jobId)!;
    const schema = this.applied(ddl.jobId, ddl.sql);
    assert(job.publishedIn === undefined, `ran twice: ${ddl.sql}`);
    assert(schema, `should have been refused: ${ddl.sql}`);
    job.publishedIn = version;
    const rows = new Map(this.now.rows);
    for (const shape of changedTables(this.now.schema, schema).flatMap((name) => schema.tables.get(name) ?? [])) {
      const row = offender(shape, rowsOf(this.now, shape));
      assert(!row, `broken constraint: ${ddl.sql} took effect over ${JSON.stringify(row)}`);
      rows.set(shape.identity, converted(shape, rowsOf(this.now, shape)));
    }
    this.record(revision, { version, schema, rows });
    this.onPublish(tables);
  }

  private ended(job: Job, revision: Revision) {
    const { tally } = this.world;
    this.world.note(`job ${job.id} ${job.phase} ${job.sql} ${job.error?.message ?? ""}`);
    const started = this.jobs.get(job.id);
    assert(started?.endedIn === undefined, `ended twice: ${job.sql}`);
    if (started) started.endedIn = this.now.version;
    tally.add(`job: ${job.phase}`);
    if (job.history.some((step) => step.rollback)) tally.add(`job: rolled back, ${job.phase}`);
    if (job.backfill?.finished) tally.add(`job: ${job.backfill.mode} backfill`);
    if (job.error) return this.judgeFailure(job, started);

    tally.add(`ddl: ${this.statements.get(job.sql)!.kind}`);
    this.succeeded.set(job.change, [...(this.succeeded.get(job.change) ?? []), job.sql]);
    const { start, target, publishedIn } = started!;
    if (publishedIn === undefined) return assert.deepEqual(target, start.schema, `did nothing: ${job.sql}`);
    const names = changedTables(start.schema, target!).map((name) => [name, publishedIn] as const);
    this.record(revision, { settled: new Map([...this.now.settled, ...names]) });
  }

  private judgeFailure({ id, sql, error }: Job, started: StartedJob | undefined) {
    assert(started?.publishedIn === undefined, `failed after it took effect: ${sql}`);
    if (error!.code === cancelledError.code) return;
    const complaint = `failed for no reason: ${sql}: ${error!.code} ${error!.message}`;
    // Whether the delete queue has begun on a table is a matter of timing.
    if (!started) return assert(!this.applied(id, sql) || sql.startsWith("FLASHBACK"), complaint);
    const { start, target } = started;
    assert(target && constraintCodes.has(error!.code), complaint);
    const shape = target.tables.get(changedTables(start.schema, target)[0])!;
    assert(
      this.since(start.revision).some((moment) => offender(shape, rowsOf(moment, shape))),
      complaint,
    );
  }
}

function changedTables(before: Schema, after: Schema) {
  const names = new Set([...before.tables.keys(), ...after.tables.keys()]);
  return [...names].filter((name) => before.tables.get(name) !== after.tables.get(name));
}

/** A row that keeps its values stays the same object, which is how a write to it is told. */
function converted({ columns }: Shape, rows: Rows): Rows {
  const convert = (row: Row) =>
    columns.reduce((result, column) => {
      const cell = stored(column, row[column.key]);
      return cell === row[column.key] ? result : { ...result, [column.key]: cell };
    }, row);
  return new Map([...rows].map(([id, row]) => [id, convert(row)]));
}
