// Whether a change that the journal does not know has been applied by another tool.
import type { FoundHistory } from "./find-histories.js";
import type { Standing } from "./history.js";

export interface Candidate {
  readonly name: string;
  /** `TOOL:FILE` or `TOOL:FILE/STAMP`. */
  readonly source?: string | undefined;
}

export interface Situation {
  readonly histories: readonly FoundHistory[];
  /** The names of the journal's changes. */
  readonly known: readonly string[];
  readonly mayAdopt: boolean;
  /** The user has said which changes have run, so that no history needs to. */
  readonly isVouchedFor: boolean;
}

export type Verdict = "run" | "adopt" | { readonly refusal: string };

const consent = "pass --adopt to apply, or set adopt: true on the SchemaCluster";
const vouch = "apply --adopt-through NAME, with the last change that has run, or with none";

export function judge(change: Candidate, situation: Situation): Verdict {
  const { histories, known, mayAdopt, isVouchedFor } = situation;
  const isFirst = known.length === 0;
  const refusal = isFirst ? refusalOfAll(situation) : undefined;
  if (refusal) return { refusal };

  const [, tool, file = "", stamp] = /^([^:]*):([^/]*)(?:\/(.*))?$/s.exec(change.source ?? "") ?? [];
  if (tool === undefined) return byName(change.name, situation);
  const own = histories.filter(({ kind, table }) => table.isNear && kind.tools.includes(tool));
  if (own.length !== 1) {
    if (!isFirst || isVouchedFor || histories.length === 0) return "run";
    const tables = [...new Set(histories.map(describe))].join(" and ");
    const remedy = `Correct --tool or --database if that is wrong. Else use ${vouch}.`;
    return {
      refusal: `${file} was read as a ${tool} migration, and ${tables} cannot tell whether it has run. ${remedy}`,
    };
  }
  const [found] = own as [FoundHistory];
  if (!found.history) return { refusal: unreadable(found) };
  const standing = hasRunOtherText(change.name, stamp, known) ? "pending" : found.history.standingOf(file, stamp);
  if (standing === "passedOver" && (isVouchedFor || !mayAdopt)) return "run";
  return verdictOn(standing, file, found, mayAdopt);
}

function refusalOfAll({ histories, mayAdopt }: Situation): string | undefined {
  const failed = histories.find(({ table, history }) => table.isNear && history?.failure);
  if (failed) return failure(failed);
  const [first] = histories;
  if (!first || mayAdopt) return undefined;
  const remedy =
    first.kind.tools.length > 0 ? `To record what it applied as done, ${consent}.` : `To take it over, use ${vouch}.`;
  return `Another tool has migrated this database: see ${describe(first)}. Nothing runs until that is adopted. ${remedy}`;
}

function verdictOn(standing: Standing, file: string, found: FoundHistory, mayAdopt: boolean): Verdict {
  switch (standing) {
    case "pending":
      return "run";
    case "failed":
      return { refusal: failure(found) };
    case "applied": {
      const remedy = `To record it as done, ${consent}. If that history is another folder's, move its table to another schema.`;
      return mayAdopt ? "adopt" : { refusal: `${file} has been applied, says ${describe(found)}. ${remedy}` };
    }
    case "passedOver": {
      const remedy = `Renumber or remove it. To run it all the same, or count it as run, use ${vouch}.`;
      return { refusal: `${file} is not in ${describe(found)}, and does not follow on from what is. ${remedy}` };
    }
  }
}

/** For a manifest that does not say where it came from. A file's whole name is proof, and a number alone is not. */
function byName(name: string, { histories, known, mayAdopt, isVouchedFor }: Situation): Verdict {
  const whole = name.replace(/\.\d+$/, "");
  for (const found of histories.filter(({ table }) => table.isNear)) {
    const file = found.history?.files?.find((each) => isNameOf(each, whole));
    if (file !== undefined) return verdictOn("applied", file, found, mayAdopt);
    if (!found.history && known.length === 0 && !isVouchedFor) return { refusal: unreadable(found) };
    if (mayAdopt && !isVouchedFor && /^\d/.test(name) && found.history?.standingOf(whole, undefined) === "applied") {
      const remedy = "Import it again with --engine, which notes its file. If it is new, name it without the number.";
      return { refusal: `${name} has the number of a migration in ${describe(found)}. ${remedy}` };
    }
  }
  return "run";
}

function isNameOf(file: string, name: string): boolean {
  const words = (
    file
      .replace(/\.sql$/i, "")
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? []
  ).join("-");
  // A name that was too long ends in a hash.
  return words === name || (words.length > 63 && words.startsWith(name.slice(0, -9)) && name.length > 60);
}

/** Once we have run a repeatable migration, the text that the other tool ran is no longer the one in force. */
function hasRunOtherText(name: string, stamp: string | undefined, known: readonly string[]): boolean {
  const [, run, stem] = /^((.*)-[0-9a-f]{8}(?:-\d+)?)(?:\.\d+)?$/.exec(name) ?? [];
  if (stamp === undefined || stem === undefined) return false;
  return known.some((each) => each !== run && each.replace(/-[0-9a-f]{8}(-\d+)?$/, "") === stem);
}

function describe({ kind, table }: FoundHistory): string {
  return `${table.qualifiedName} (${kind.label})`;
}

function failure(found: FoundHistory): string {
  const { entry, remedy } = found.history!.failure!;
  return `${describe(found)} says that ${entry} did not finish. Finish or undo by hand what it left, ${remedy}, and try again.`;
}

function unreadable(found: FoundHistory): string {
  return `${describe(found)} may not be read, and says what has run. Have its owner run: ${found.table.grant}`;
}
