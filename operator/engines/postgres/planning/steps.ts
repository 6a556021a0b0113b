// Turns one stage into steps: what must come early, each long statement's work, and one commit for them all.
import type { Settings } from "../connection/pool.js";
import type { Plan, Step } from "../plan.js";
import { namesDefinedBy } from "../text/effects.js";
import type { Written } from "../text/place.js";
import { fingerprintOf } from "../text/statements.js";
import { isSetting } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { type Assessment, isTried, redefines, type Tried } from "./assessment.js";
import { columnsNeededEarly } from "./in-place.js";
import { constraintsPart } from "./parts/constraints.js";
import { indexPart } from "./parts/index.js";
import { type Part, phases, type Planning, workOn } from "./parts/part.js";
import { recheckPart } from "./parts/recheck.js";
import { batchesPart, fillPart } from "./parts/rows.js";
import { replacedByCopy, shadowPart } from "./parts/shadow.js";
import { alonePart, reindexPart } from "./parts/upkeep.js";
import { earlyObjectPart, writtenOf, writtenPart } from "./parts/written.js";
import { actingIn, type Stage } from "./stages.js";
import { familyOf } from "./through-copy.js";

export interface Circumstances {
  readonly jobId: number;
  readonly baseSettings: Settings;
  /** The settings that earlier stages made. */
  readonly preamble: readonly Written[];
  /** What now() gives throughout. */
  readonly now: string;
  readonly maxLockWaitMs: number;
}

/** `parts` are the members', in their order. */
export function planOf(stage: Stage, circumstances: Circumstances): { plan: Plan; parts: Part[] } {
  const { jobId, baseSettings, preamble } = circumstances;
  const { members } = stage;
  const names: Record<string, string> = {};
  let drawn = 0;
  const workingName = (known?: string): string => {
    const name = `schemastep_${jobId}_${++drawn}`;
    if (known !== undefined) names[name] = known;
    return name;
  };
  const planning: Planning = {
    ...circumstances,
    stage,
    early: earlyIn(stage),
    copies: new Map([...stage.copied].map((oid) => [oid, workingName()])),
    workingName,
    preambleOf: (member) => [
      ...preamble,
      ...members
        .slice(0, members.indexOf(member))
        .filter(({ statement }) => isSetting(statement.node))
        .map(writtenOf),
    ],
  };
  const made = new Set<string>();
  const parts = members.map((member) => partOf(member, planning, made));
  const prepared = phases.flatMap((phase) =>
    parts.flatMap(({ steps }) => steps.filter((step) => step.phase === phase)),
  );
  const steps = [...prepared.map(({ phase, ...step }) => step), commitOf(stage, parts, preamble)];
  const batched = members.find(({ way }) => way.kind === "batches");
  const rewrites = parts.flatMap(({ rewrite }) => rewrite ?? []);
  return {
    plan: {
      steps,
      baseSettings,
      names,
      rewrites,
      shadows: [],
      batched: batched && fingerprintOf(batched.statement, undefined),
    },
    parts,
  };
}

function partOf(member: Assessment, planning: Planning, made: Set<string>): Part {
  const { way } = member;
  if (replacedByCopy(member, planning)) return shadowPart(member as Tried, planning);
  if (planning.early.has(member) && member.dropSql) return earlyObjectPart(member, planning);
  if (planning.early.has(member) || way.kind === "constraints") return constraintsPart(member as Tried, planning);
  if (way.kind === "recheck") return recheckPart(member as Tried);
  if (way.kind === "index") return indexPart(member, planning);
  if (way.kind === "fill") return fillPart(member as Tried, planning);
  if (way.kind === "batches") return batchesPart(member as Tried, planning);
  if (way.kind === "reindex") return reindexPart(member, way.task);
  if (way.kind === "alone" || (way.kind === "dropIndex" && actingIn(planning.stage).length === 1))
    return alonePart(member, way.task);
  return writtenPart(member, made);
}

function commitOf(stage: Stage, parts: readonly Part[], preamble: readonly Written[]): Step {
  const acting = actingIn(stage);
  const last = acting.at(-1) ?? stage.members.at(-1)!;
  const { place } = last.statement;
  const onlyDrops = acting.length > 0 && acting.every(({ statement }) => "DropStmt" in statement.node);
  const isOver = parts.some(({ steps }) => steps.some(({ pointOfNoReturn }) => pointOfNoReturn));
  const [rewrite] = parts.flatMap((part) => part.rewrite ?? []);
  return {
    state: onlyDrops ? "Absent" : "Public",
    summary:
      acting.length > 1 ? `${acting.length} statements commit together` : parts[stage.members.indexOf(last)]!.summary,
    ...(!isOver && { pointOfNoReturn: true }),
    settings: last.settings,
    preamble,
    actions: [
      ...(rewrite ? [{ kind: "freeze", place: rewrite.place } as const] : []),
      ...parts.flatMap(({ ending }) => ending),
    ],
    locks: parts.flatMap(({ locks }) => locks),
    searches: parts.flatMap(({ searches = [] }) => searches),
    ...(parts.some(({ validatesLater }) => validatesLater) && { work: workOn({ kind: "validate", place }) }),
  };
}

/** The columns that long work on their table needs, and then the objects that any of that names. */
function earlyIn({ members, copied }: Stage): Set<Assessment> {
  const early = new Set<Assessment>();
  const words = new Set<string>();
  for (const [at, member] of [...members.entries()].reverse()) {
    const { table, statement, dropSql, way } = member;
    const isCopied = table !== undefined && copied.has(table.oid);
    const isAtWork = redefines(member) || way.kind === "fill";
    const adders = isAtWork && isTried(member) && !isCopied ? columnsNeededEarly(member, members.slice(0, at)) : [];
    if (typeof adders !== "string") for (const adder of adders) early.add(adder);
    // An extension or a schema brings names that its own statement does not show.
    const bringsNames = "CreateExtensionStmt" in statement.node || "CreateSchemaStmt" in statement.node;
    if (dropSql && (bringsNames ? words.size > 0 : namesDefinedBy(statement.node).some((name) => words.has(name))))
      early.add(member);
    if (isAtWork || early.has(member) || (isCopied && familyOf(table, members).includes(member as Tried)))
      for (const word of wordsIn(statement.sql)) words.add(word);
  }
  return early;
}
