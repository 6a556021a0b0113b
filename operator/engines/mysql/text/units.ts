// Each statement commits by itself. Those that need one connection from the first to the last run as a unit.
import { errorAt } from "../../server/place.js";
import type { Statement } from "./statements.js";

/** The position after the last statement of the unit, for each position at which one starts. */
export function unitsOf(statements: readonly Statement[]): Map<number, number> {
  const reach = statements.map((_, at) => at);
  const join = (from: number, through: number): void => void (reach[from] = Math.max(reach[from]!, through));
  let texts: string[] | undefined;
  let [autocommit, isInTransaction] = [true, false];
  let [work, locked]: [number[], number | undefined] = [[], undefined];
  const commit = (): void => {
    if (work.length > 1) join(work[0]!, work.at(-1)!);
    [work, isInTransaction] = [[], false];
  };

  for (const [at, { meaning }] of statements.entries()) {
    const { kind } = meaning;
    if (locked !== undefined) join(locked, at);
    if (kind === "temporary") {
      const name = meaning.name.toLowerCase();
      texts ??= statements.map(({ words }) => words.text().toLowerCase());
      join(
        at,
        texts.findLastIndex((text) => text.includes(name)),
      );
    }
    if (/^(data|temporary|call|execute)$/.test(kind)) {
      if (isInTransaction || !autocommit) work.push(at);
    } else if (meaning.kind === "autocommit") {
      if (meaning.isOn && !autocommit) commit();
      autocommit = meaning.isOn;
    } else if (!/^(session|prepare|deallocate|nothing)$/.test(kind) && (kind !== "unlock" || locked !== undefined)) {
      commit();
      isInTransaction = kind === "begin";
      if (/^(lock|unlock|begin)$/.test(kind)) locked = kind === "lock" ? at : undefined;
    }
  }
  if (work.length > 0)
    throw errorAt(statements[work[0]!]!.place, "25000", "This is never committed, and so would be lost. Add COMMIT.");

  const units = new Map<number, number>();
  for (let start = 0, end = 0; start < statements.length; start = end) {
    for (let at = start; at === start || at < end; at++) end = Math.max(end, reach[at]! + 1);
    units.set(start, end);
  }
  return units;
}
