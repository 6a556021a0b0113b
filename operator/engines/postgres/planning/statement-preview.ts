// What `plan` says of one statement: its steps, and what it would cost online and as written.
import type { StatementPreview } from "../../../change/change.js";
import { rungsOf } from "../../server/plan.js";
import { lockTargetsOf, standsAlone, tablesWrittenBy } from "../text/effects.js";
import { commandsOf, droppedBy, isInert, kindOf, relationsIn } from "../text/tree.js";
import { type Assessment, isLong } from "./assessment.js";
import type { Part } from "./parts/part.js";
import type { Stage } from "./stages.js";

/** A b-tree entry's header and pointer, with a small key. */
const indexBytesPerRow = 32;

export function previewOf(
  assessment: Assessment,
  { steps, summary, rewrite }: Part,
  { copied }: Stage,
): Omit<StatementPreview, "problems"> {
  const { statement, way, table, trial } = assessment;
  const { node } = statement;
  const { rows = 0, bytes = 0, indexBytes = 0 } = table ?? {};
  const effect = way.kind === "index" || way.kind === "reindex" ? "scan" : trial?.effect;
  const isOnline = isLong(assessment) || steps.length > 0;
  const scans = isLong(assessment) || way.kind === "blocking" || (effect !== undefined && effect !== "catalog");
  const prepared = steps.flatMap((step) =>
    rungsOf([step]).map(({ state, summary }) => ({
      state,
      summary,
      pointOfNoReturn: step.pointOfNoReturn === true,
      scans: state === "WriteReorg",
    })),
  );
  const pointOfNoReturn = !isInert(node) && !prepared.some((step) => step.pointOfNoReturn);
  const isCopied = table && copied.has(table.oid) ? rewrite !== undefined : effect === "rewrite";
  const newIndexes = trial && scans ? Math.max(0, trial.after.indexes.length - trial.before.indexes.length) : 0;
  return {
    sql: statement.sql,
    steps: [
      ...prepared,
      { state: "DropStmt" in node ? "Absent" : "Public", summary, pointOfNoReturn, scans: scans && !isOnline },
    ],
    destroys: destroyedBy(assessment),
    rowsToScan: scans ? rows : 0,
    bytesNeeded: isCopied
      ? bytes + indexBytes
      : way.kind === "reindex"
        ? indexBytes
        : newIndexes * rows * indexBytesPerRow,
    asWritten: costAsWritten(assessment, effect),
    ...(way.kind === "batches" && { inBatches: true }),
  };
}

function costAsWritten({ statement: { node }, table }: Assessment, effect: string | undefined): string | undefined {
  if (isInert(node)) return undefined;
  if (standsAlone(node) && !("VacuumStmt" in node))
    return "SHARE UPDATE EXCLUSIVE, which stops no client, until it ends";
  if ("ReindexStmt" in node)
    return "SHARE, and ACCESS EXCLUSIVE on the index, which stop nearly every query, while it is rebuilt";
  if (droppedBy(node, "OBJECT_INDEX").length > 0)
    return "ACCESS EXCLUSIVE, which stops reads and writes, for a moment, once every open transaction has ended";
  if (tablesWrittenBy(node).length > 0 && !("TruncateStmt" in node))
    return "a lock on each row that it changes, until the commit";
  const targets = table || "DropStmt" in node || "TruncateStmt" in node ? lockTargetsOf(node) : [];
  if (targets.length === 0)
    return /^(Create|Comment|Grant|Index|AlterTable)/.test(kindOf(node))
      ? "no long lock"
      : "whatever it locks, until it ends";
  const weaker = "IndexStmt" in node ? "SHARE" : "SHARE ROW EXCLUSIVE";
  const lock = targets.some(({ exclusive }) => exclusive)
    ? "ACCESS EXCLUSIVE, which stops reads and writes,"
    : `${weaker}, which stops writes,`;
  if (effect === "rewrite") return `${lock} while the table and its indexes are rewritten`;
  return effect === "scan"
    ? `${lock} while every row is read`
    : `${lock} for a moment, once every open transaction has ended`;
}

function destroyedBy({ statement: { node }, table }: Assessment): string[] {
  const columns = commandsOf(node).filter(({ subtype }) => subtype === "AT_DropColumn");
  return [
    ...columns.map(({ name }) => `column ${table ? `${table.schema}.${table.name}.` : ""}${name}`),
    ...droppedBy(node, "OBJECT_TABLE").map((parts) => `table ${parts.join(".")}`),
    ...droppedBy(node, "OBJECT_SCHEMA").map((parts) => `schema ${parts.join(".")}`),
    ...("TruncateStmt" in node ? relationsIn(node).map(({ relname }) => `the rows of ${relname}`) : []),
  ];
}
