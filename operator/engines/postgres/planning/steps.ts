// Turns one stage into steps: the early columns, each long statement's work, and one commit for them all.
import type { Settings } from "../connection/pool.js";
import type { LockTarget } from "../../server/lock-patience.js";
import type { Action, IndexBuild, Plan, Rewrite, Step } from "../plan.js";
import { copyOf, qualified } from "../shadow/names.js";
import type { Written } from "../text/place.js";
import { indexTail, redirect, usingExpressions, withoutConcurrently } from "../text/splice.js";
import { isBracket, isSetting, lockTargetsOf, onlyCreates, saysConcurrently } from "../text/tree.js";
import type { Assessment } from "./assess.js";
import { isLong, plainColumnsOf } from "./stages.js";

/** What one statement adds to its stage. */
export interface Part {
  readonly assessment: Assessment;
  readonly steps: readonly Step[];
  /** In the commit. */
  readonly ending: readonly Action[];
  readonly locks: readonly LockTarget[];
  readonly summary: string;
  readonly rewrite?: Rewrite;
}

/** `preamble` holds the settings that earlier stages made. */
export function partsOf(members: readonly Assessment[], jobId: number, preamble: readonly Written[]): Part[] {
  return members.map((assessment, at) => {
    const { way, table } = assessment;
    if (way.kind === "index") return indexPart(assessment, way.name, `schemastep_${jobId}_${at}`);
    if (way.kind === "shadow") return shadowPart(assessment, `schemastep_${jobId}`);
    const isNeeded = members.slice(at + 1).some((later) => isLong(later) && later.table?.oid === table?.oid);
    const columns = isNeeded ? plainColumnsOf(assessment) : undefined;
    if (!columns) return writtenPart(assessment);
    const settings = members.slice(0, at).filter(({ statement }) => isSetting(statement.node));
    return earlyPart(assessment, columns, [...preamble, ...settings.map(writtenOf)]);
  });
}

export function planOf(parts: readonly Part[], baseSettings: Settings, preamble: readonly Written[]): Plan {
  const rewrite = parts.find((part) => part.rewrite)?.rewrite;
  const acting = parts.filter(({ ending }) => ending.length > 0);
  const onlyDrops = acting.length > 0 && acting.every(({ assessment }) => "DropStmt" in assessment.statement.node);
  const commit: Step = {
    state: onlyDrops ? "Absent" : "Public",
    summary: acting.length === 1 ? acting[0]!.summary : `${parts.length} statements commit together`,
    pointOfNoReturn: true,
    preamble,
    actions: parts.flatMap(({ ending }) => ending),
    locks: parts.flatMap(({ locks }) => locks),
    ...(rewrite && { work: [{ kind: "task", task: { kind: "retireShadow" }, inOwner: true }] }),
  };
  const ways = parts.map(({ assessment }) => assessment.way);
  const settings = { ...baseSettings, ...ways.find((way) => "settings" in way)?.settings };
  return { steps: [...parts.flatMap(({ steps }) => steps), commit], baseSettings, settings, rewrite };
}

export function writtenOf({ statement }: Pick<Assessment, "statement">): Written {
  return {
    sql: saysConcurrently(statement.node) ? withoutConcurrently(statement) : statement.sql,
    place: statement.place,
  };
}

function writtenPart(assessment: Assessment): Part {
  const { node } = assessment.statement;
  const run: Action = { kind: "run", ...writtenOf(assessment), ...(onlyCreates(node) && { harmless: true }) };
  const summary = isBracket(node) ? "only groups statements" : "runs as written";
  return { assessment, steps: [], ending: isBracket(node) ? [] : [run], locks: lockTargetsOf(node), summary };
}

function earlyPart(assessment: Assessment, columns: readonly string[], preamble: readonly Written[]): Part {
  const { schema, name } = assessment.table!;
  const table = { schema, name };
  const locks = [{ table: qualified(table), exclusive: true }];
  const named = `${columns.length === 1 ? "column" : "columns"} ${columns.join(", ")}`;
  const drop: Step = {
    state: "Absent",
    summary: `drops ${named} again`,
    actions: [{ kind: "dropColumns", table, columns }],
    locks,
  };
  const add: Step = {
    state: "DeleteOnly",
    summary: `adds ${named} early, for the work that follows`,
    actions: [{ kind: "run", ...writtenOf(assessment) }],
    preamble,
    locks,
    undo: [drop],
  };
  return {
    assessment,
    steps: columns.length > 0 ? [add] : [],
    ending: [],
    locks: [],
    summary: "stays, as the change commits",
  };
}

function indexPart(assessment: Assessment, name: string | undefined, workingName: string): Part {
  const { statement } = assessment;
  const { schema, name: tableName, rows } = assessment.table!;
  const unique = "IndexStmt" in statement.node && !!statement.node.IndexStmt.unique;
  const index: IndexBuild = {
    table: { schema, name: tableName },
    workingName,
    name: name ?? `${tableName}_idx`,
    unique,
    tail: indexTail(statement),
    rows,
    place: statement.place,
  };
  const passes = [
    { state: "WriteOnly", summary: `clients' writes keep index ${index.name} up to date` },
    { state: "WriteReorg", summary: "the server adds the rows that were written meanwhile" },
  ] as const;
  const none = { actions: [], locks: [] };
  const build: Step = {
    ...none,
    state: "DeleteOnly",
    summary: `index ${index.name} is built concurrently, as ${workingName}`,
    work: [{ kind: "task", task: { kind: "buildIndex", index }, passes }],
    undo: [
      {
        ...none,
        state: "DeleteOnly",
        summary: `index ${index.name} is dropped concurrently`,
        work: [{ kind: "task", task: { kind: "dropIndex", index }, inOwner: true }],
      },
      { ...none, state: "Absent", summary: `index ${index.name} is gone` },
    ],
  };
  const summary = `index ${index.name} is valid, and takes its name`;
  return { assessment, steps: [build], ending: [{ kind: "nameIndex", index }], locks: [], summary };
}

function shadowPart(assessment: Assessment, schema: string): Part {
  const { statement, trial } = assessment;
  const table = { schema: assessment.table!.schema, name: assessment.table!.name };
  const sql = redirect(statement, () => copyOf({ schema, table }));
  const rewrite: Rewrite = {
    table,
    schema,
    sql,
    using: Object.fromEntries(usingExpressions(statement)),
    place: statement.place,
  };
  const lock = (exclusive: boolean): LockTarget[] => [{ table: qualified(table), exclusive }];
  const steps: Step[] = [
    {
      state: "DeleteOnly",
      summary: `an empty copy of ${table.name} has the new definition`,
      actions: [{ kind: "makeShadow" }],
      locks: [],
      undo: [
        { state: "Absent", summary: "the copy and the log are dropped", actions: [{ kind: "dropShadow" }], locks: [] },
      ],
    },
    {
      state: "WriteOnly",
      summary: "a trigger logs the key of each row that clients change",
      actions: [{ kind: "addTriggers" }],
      locks: lock(false),
      undo: [
        {
          state: "DeleteOnly",
          summary: "the trigger is removed",
          actions: [{ kind: "removeTriggers" }],
          locks: lock(true),
        },
      ],
    },
    {
      state: "WriteReorg",
      summary: "the rows are copied, indexed and compared",
      actions: [],
      locks: [],
      work: [{ kind: "copy" }, { kind: "task", task: { kind: "completeShadow" } }],
    },
  ];
  const neighbours = trial!.copy.original.foreignKeys.flatMap(({ child, parent }) => [child, parent]);
  const locks = [...lock(true), ...neighbours.map((name) => ({ table: name, exclusive: true }))];
  return {
    assessment,
    steps,
    ending: [{ kind: "swap" }],
    locks,
    summary: `the copy takes the place of ${table.name}`,
    rewrite,
  };
}
