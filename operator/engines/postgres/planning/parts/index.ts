// Indexes are built concurrently under a name of ours, which they give up in the commit.
import type { Action, IndexBuild, TableName } from "../../plan.js";
import { labelOf, workingIndexOf } from "../../steps/index-build.js";
import { indexTail } from "../../text/splice.js";
import { indexAddedIn } from "../additions.js";
import { type Assessment, isTried } from "../assessment.js";
import { canUseFirstNames, underFirstNames } from "../renamed-columns.js";
import { type Part, type Planning, stepOf, workOn } from "./part.js";
import { writtenPart } from "./written.js";

export function indexPart(assessment: Assessment, planning: Planning): Part {
  const { statement, table, partitions } = assessment;
  const { place, node } = statement;
  const { unique = false, idxname } = "IndexStmt" in node ? node.IndexStmt : {};
  const chosenName = isTried(assessment) ? indexAddedIn(assessment.trial)?.name : undefined;
  const buildOn = (one: TableName & { rows: number }, name: string | undefined): IndexBuild => ({
    table: { schema: one.schema, name: one.name },
    name,
    unique,
    tail: tailOf(assessment),
    rows: one.rows,
    workingName: planning.workingName(idxname ?? chosenName),
  });
  const naming = (index: IndexBuild): Action => ({ kind: "nameIndex", index, place });
  if (!partitions) {
    const index = buildOn(table!, idxname);
    const summary = `${labelOf(index)} is valid, and takes its name`;
    return { steps: [buildStep(assessment, [index])], ending: [naming(index)], locks: [], summary };
  }
  const rowsOf = (some: typeof partitions): number => some.reduce((sum, { rows }) => sum + rows, 0);
  const indexes = partitions.map((partition, at) => ({
    ...buildOn(partition, undefined),
    among: { before: rowsOf(partitions.slice(0, at)), total: rowsOf(partitions) },
  }));
  // The server takes a partition's own index where it finds one that fits.
  const { ending, locks } = writtenPart(assessment);
  const summary = "the parent's index takes those of its partitions";
  return { steps: [buildStep(assessment, indexes)], ending: [...ending, ...indexes.map(naming)], locks, summary };
}

/** The user's own, unless that names a column which gets its name only in the commit. */
function tailOf(assessment: Assessment): string {
  const written = indexTail(assessment.statement);
  if (!isTried(assessment) || !canUseFirstNames(assessment)) return written;
  const early = indexAddedIn(underFirstNames(assessment).trial)!.tail;
  return early === indexAddedIn(assessment.trial)!.tail ? written : early;
}

/** Several are those of one table's partitions. */
export function buildStep(assessment: Assessment, indexes: readonly IndexBuild[]): Part["steps"][number] {
  const { place } = assessment.statement;
  const first = indexes[0]!;
  const label = first.among ? `an index on each of ${indexes.length} partitions` : labelOf(first);
  const passes = [
    { state: "WriteOnly", summary: `clients' writes keep ${label} up to date` },
    { state: "WriteReorg", summary: "the server adds the rows that were written meanwhile" },
  ] as const;
  const drop = workOn({ kind: "dropIndexes", indexes: indexes.map(workingIndexOf), place }, true);
  const step = stepOf(assessment, "DeleteOnly", `${label} is built concurrently`, {
    work: indexes.map((index) => ({
      kind: "task",
      task: { kind: "buildIndex", index, place },
      ...(index === first && { passes }),
    })),
    undo: [
      stepOf(assessment, "DeleteOnly", `${label} is dropped concurrently`, { work: drop }),
      stepOf(assessment, "Absent", `${label} is gone`),
    ],
  });
  return { ...step, phase: "build" };
}
