// What is known of one statement of a change, given those before it.
import type { ServerError } from "../connection/failures.js";
import type { Settings } from "../connection/pool.js";
import type { Task } from "../plan.js";
import type { Table } from "../shadow/describe.js";
import type { Statement } from "../text/statements.js";
import type { Trial } from "./rehearsal.js";
import type { FoundTable } from "./tables.js";

export type Way =
  /** `inBatches` where that would be the way if this one proves too slow. */
  | { readonly kind: "asWritten"; readonly inBatches?: boolean }
  /** Their long work comes before the commit: on the table itself, unless their stage copies it. */
  | { readonly kind: "index" | "constraints" | "recheck" | "shadow" | "fill" }
  | { readonly kind: "reindex"; readonly task: Extract<Task, { kind: "reindex" }> }
  /** Each is a stage of its own. `blocks` says why it needs consent. */
  | { readonly kind: "batches" }
  | { readonly kind: "alone"; readonly task: Task; readonly blocks?: string | undefined }
  /** Concurrently if it is alone in its stage, and otherwise as written. */
  | { readonly kind: "dropIndex"; readonly task: Task }
  /** It may be long, but that can be told only once the statements before it have run. */
  | { readonly kind: "untried"; readonly why: string }
  | { readonly kind: "blocking"; readonly why: string };

export const asWritten: Way = { kind: "asWritten" };

export interface Assessment {
  readonly statement: Statement;
  readonly way: Way;
  /** As the file has set them by then. */
  readonly settings: Settings;
  readonly role: string;
  /** Its subject, if that was there before the change. */
  readonly table?: FoundTable | undefined;
  readonly trial?: Trial | undefined;
  /** Where it makes a type, function or the like: what drops that again. */
  readonly dropSql?: string | undefined;
  /** Why no copy can take its table's place. */
  readonly obstacles?: readonly string[] | undefined;
  /** Those that read its table, by quoted name. */
  readonly views?: readonly string[] | undefined;
  readonly hasStatistics?: boolean | undefined;
  /** The names that are dropped or renamed by then. */
  readonly freed?: ReadonlySet<string> | undefined;
  /** Of a partitioned table that gets an index. */
  readonly partitions?: readonly FoundTable[] | undefined;
  /** For an UPDATE that could run in batches. */
  readonly mayFill?: boolean | undefined;
  /** What it would fail with. */
  readonly error?: ServerError | undefined;
  /** Whether the server has seen it, so that the lack of an error means something. */
  readonly wasTried: boolean;
}

export type Tried = Assessment & { readonly trial: Trial; readonly table: FoundTable };

export function isTried(assessment: Assessment): assessment is Tried {
  return assessment.trial !== undefined && assessment.table !== undefined;
}

export function statementNumber({ statement }: Assessment): string {
  return `statement ${statement.place.statement ?? 1}`;
}

/** Whether it reads or rewrites its table for a new definition. */
export function redefines({ way }: Assessment): boolean {
  return ["index", "constraints", "recheck", "shadow"].includes(way.kind);
}

export function isLong(assessment: Assessment): boolean {
  return redefines(assessment) || ["fill", "reindex", "batches", "alone"].includes(assessment.way.kind);
}

/** Those that were tried on the table's copy. */
export function triedOn({ oid }: FoundTable, assessments: readonly Assessment[]): Tried[] {
  return assessments.filter(isTried).filter(({ table }) => table.oid === oid);
}

/** The table as it is while the stage's long work runs, apart from columns that are added early. */
export function baseOf(table: FoundTable, assessments: readonly Assessment[]): Table | undefined {
  return triedOn(table, assessments)[0]?.trial.before;
}
