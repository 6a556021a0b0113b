// Whether an UPDATE or DELETE runs as written or in batches, and whether batches would give the same result.
import type { FuncCall } from "libpg-query";
import type { ServerSettings } from "../../../change/change.js";
import { workLimitMs } from "../../server/lock-patience.js";
import { ServerError } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import { keyOf } from "../shadow/describe.js";
import { qualified } from "../shadow/names.js";
import { rowChangeOf } from "../text/row-changes.js";
import { fingerprintOf, type Statement } from "../text/statements.js";
import { nodesIn, relationsIn, stringsOf, subjectOf } from "../text/tree.js";
import type { Assessment } from "./assessment.js";
import type { Rehearsal, Trial } from "./rehearsal.js";
import type { FoundTable } from "./tables.js";

export interface RowPolicy extends ServerSettings {
  readonly mayStage: boolean;
  /** An estimate of this change has proved too low. */
  readonly hasOverrun: boolean;
  /** The fingerprints of statements whose batches have begun, and so must go on as batches. */
  readonly halfDone: ReadonlySet<string>;
}

interface PlanNode {
  readonly "Node Type": string;
  readonly "Relation Name"?: string;
  readonly "Plan Rows": number;
  readonly "Total Cost": number;
  readonly Plans?: readonly PlanNode[];
}

/** Rough, and on the slow side. A wrong guess costs a rollback at the limit of the lock, or batches that were not needed. */
const msPer = { row: 0.01, cost: 0.005 };

export async function assessRows(
  rehearsal: Rehearsal,
  statement: Statement,
  table: FoundTable,
  policy: RowPolicy,
): Promise<Pick<Assessment, "way" | "trial" | "mayFill">> {
  const hasBegun = policy.halfDone.has(fingerprintOf(statement, undefined));
  if ((table.bytes < policy.directBelowBytes && !hasBegun) || !"rp".includes(table.kind))
    return { way: { kind: "asWritten" } };
  const explained = await rehearsal.attempt(() =>
    rehearsal.session.one<{ "QUERY PLAN": { Plan?: PlanNode }[] }>(`EXPLAIN (FORMAT JSON) ${statement.sql}`),
  );
  // It may name what an earlier statement makes. Rules put their own actions beside it, or in its place.
  const plan =
    explained instanceof ServerError ? undefined : explained["QUERY PLAN"].findLast(({ Plan }) => Plan)?.Plan;
  if (!plan && rehearsal.earlier.length === 1) return { way: { kind: "asWritten" } };
  const rows = plan ? Math.max(0, ...(plan.Plans ?? []).map((input) => input["Plan Rows"])) : table.rows;
  const share = (rows * msPer.row + (plan?.["Total Cost"] ?? 0) * msPer.cost) / workLimitMs(policy.maxLockWaitMs);

  const trial = await rehearsal.look(table);
  const obstacle = trial ? await obstacleOf(rehearsal, statement, trial, plan) : "its table cannot be looked into";
  if (obstacle) {
    const why = `it changes about ${rows} rows, and cannot run in batches, as ${obstacle}`;
    return { way: share > 1 || hasBegun ? { kind: "blocking", why } : { kind: "asWritten" } };
  }
  const isWorthIt = policy.mayStage && (share > 0.1 || policy.hasOverrun);
  const batches = hasBegun || policy.directBelowBytes === 0 || share > 1 || isWorthIt;
  return {
    trial,
    mayFill: !hasBegun,
    way: batches ? { kind: "batches" } : { kind: "asWritten", inBatches: !policy.mayStage },
  };
}

async function obstacleOf(
  { session }: Rehearsal,
  statement: Statement,
  { after, copy }: Trial,
  plan: PlanNode | undefined,
): Promise<string | undefined> {
  const { node } = statement;
  const { targets } = rowChangeOf(statement);
  const { table, original } = copy;
  const key = keyOf(after);
  if (!key) return "the table has no primary key";
  if (key.some(({ name, generated }) => targets.includes(name) || (generated && targets.length > 0)))
    return "it changes the key";
  const scans = (nodesIn(plan) as PlanNode[]).filter(
    (one) => one["Relation Name"] === table.name && /Scan/.test(one["Node Type"]),
  );
  if (scans.length > 1 || relationsIn(node).filter(({ relname }) => relname === subjectOf(node)!.relname).length > 1)
    return "it reads other rows of the same table, which earlier batches would have changed";
  const inner = nodesIn(Object.values(node)[0]);
  if (
    inner.some((one) =>
      ["InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt", "CurrentOfExpr"].some((kind) => kind in one),
    )
  )
    return "its WITH writes too";
  const picksAnew = (one: object): boolean =>
    "RangeTableSample" in one || ("limitCount" in one && !("sortClause" in one));
  if (inner.some(picksAnew) || (await hasVolatileSubquery(session, inner)))
    return "its subquery could pick other rows for each batch";
  const isDeferrable = (name: string | null): boolean =>
    after.constraints.some((one) => one.name === name && one.deferral !== "");
  if (
    after.indexes.some(
      ({ constraint, keyNames }) => isDeferrable(constraint) && keyNames.some((name) => targets.includes(name)),
    )
  )
    return "a deferrable constraint would be checked after each batch";
  const ownKeys = original.foreignKeys.filter(({ child, parent }) => child === parent);
  const breaks = ({ definition, parentColumns }: (typeof ownKeys)[number]): boolean =>
    "DeleteStmt" in node
      ? !definition.includes("ON DELETE CASCADE")
      : parentColumns.some((name) => targets.includes(name));
  if (ownKeys.some(breaks)) return "the table's rows refer to each other";
  const once = await session.query(
    `SELECT FROM pg_trigger WHERE tgrelid = $1::regclass AND tgenabled <> 'D' AND tgtype & 1 = 0 AND tgtype & $2 <> 0
     UNION ALL SELECT FROM pg_rewrite WHERE ev_class = $1::regclass`,
    [qualified(table), "DeleteStmt" in node ? 8 : 16],
  );
  return once.length > 0 ? "a rule or a statement trigger would fire for each batch" : undefined;
}

/** The statement may evaluate a subquery once for all its rows. Functions are told by their names alone. */
async function hasVolatileSubquery(session: Session, nodes: readonly object[]): Promise<boolean> {
  const called = nodesIn(nodes.filter((one) => "SelectStmt" in one || "RangeFunction" in one)).flatMap((one) =>
    "FuncCall" in one ? stringsOf((one.FuncCall as FuncCall).funcname).slice(-1) : [],
  );
  const sql = "SELECT FROM pg_proc WHERE proname = ANY ($1) AND provolatile = 'v'";
  return called.length > 0 && (await session.query(sql, [called])).length > 0;
}
