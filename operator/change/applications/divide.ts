// Decides whether a change's drops can wait while all the rest of it goes ahead.
import type { Fill, Halves, Reading, Removal, RemovalReader } from "./removals.js";

export interface Deferral extends Halves {
  readonly removals: readonly Removal[];
}

/** Lists go by the position of the readings. */
export type Division =
  | {
      readonly kind: "expands";
      readonly deferrals: readonly (Deferral | undefined)[];
      readonly fills: readonly (Fill | undefined)[];
    }
  /** The statements run in their order, and each that has removals here waits for pods. */
  | { readonly kind: "waits"; readonly gates: readonly (readonly Removal[])[]; readonly why: string };

export interface ReadStatement extends Reading {
  readonly sql: string;
  /** From 1. */
  readonly number: number;
}

/** Undefined where no pod could mind it. */
export function divide(statements: readonly ReadStatement[], reader: RemovalReader): Division | undefined {
  if (statements.every(({ removals }) => removals.length === 0)) return undefined;
  const deferrals = deferralsOf(statements, reader);
  if (typeof deferrals === "string") return { kind: "waits", gates: gatesOf(statements, reader), why: deferrals };
  return { kind: "expands", deferrals, fills: statements.map(({ writes }) => writes?.fill) };
}

/** Rows that are copied from what is to go must not be copied while old pods still write there. */
export function gatesOf(statements: readonly ReadStatement[], reader: RemovalReader): Removal[][] {
  return statements.map((statement, at) => [
    ...statement.removals,
    ...copiedBy(statement, statements.slice(at), reader),
  ]);
}

function copiedBy({ sql, writes }: ReadStatement, from: readonly ReadStatement[], reader: RemovalReader): Removal[] {
  const drops = writes ? from.flatMap(({ removals }) => removals).filter(({ kind }) => kind === "drop") : [];
  return drops.filter((removal) => reader.dependsOn(sql, removal));
}

/** Or else why the drops cannot wait alone. */
function deferralsOf(statements: readonly ReadStatement[], reader: RemovalReader): (Deferral | undefined)[] | string {
  const deferrals: (Deferral | undefined)[] = [];
  const waiting: Removal[] = [];
  const neededBy = (sql: string | undefined): Removal | undefined =>
    sql === undefined ? undefined : waiting.find((removal) => reader.dependsOn(sql, removal));

  for (const [at, statement] of statements.entries()) {
    const { sql, number, removals, halves, obstacle, writes, frees } = statement;
    if (removals.some(({ kind }) => kind === "rename")) return "a rename has no moment at which both builds work";
    if (obstacle) return obstacle;
    if (removals.length > 0 && !halves) return `the drop cannot be taken out of statement ${number}`;
    const [copied] = writes?.fill ? [] : copiedBy(statement, statements.slice(at), reader);
    if (copied || writes?.isLapsingFill)
      return `what statement ${number} writes cannot be kept true while old pods write${copied ? ` to ${copied.label}` : ""}`;

    const pinning = removals.length === 0 && halves ? neededBy(sql) : undefined;
    const deferred = pinning ? [{ ...pinning, frees }] : removals;
    waiting.push(...deferred);
    const needed = neededBy(deferred.length > 0 ? halves!.rest : sql);
    if (needed) return `statement ${number} must stay behind the drop of ${needed.label}`;
    deferrals.push(deferred.length > 0 ? { ...halves!, removals: deferred } : undefined);
  }
  return deferrals;
}
