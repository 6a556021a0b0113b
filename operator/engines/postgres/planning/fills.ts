// A fill is an UPDATE that only sets columns which its stage adds, from their own row. Dropping them undoes it.
import { keyOf } from "../shadow/describe.js";
import { columnsRead, ownRowValues, rowChangeOf } from "../text/row-changes.js";
import { type Assessment, baseOf, triedOn } from "./assessment.js";

export function isFill(update: Assessment, earlier: readonly Assessment[]): boolean {
  const { statement, table, trial, mayFill } = update;
  const base = table && baseOf(table, earlier);
  if (!mayFill || !trial || !base || !keyOf(base) || !ownRowValues(statement)) return false;
  const { targets } = rowChangeOf(statement);
  const { read, testedForNull } = columnsRead(statement.node);
  const columnNamed = (name: string): (typeof trial.after.columns)[number] | undefined =>
    trial.after.columns.find((column) => column.name === name && !column.generated);
  const isNew = (name: string): boolean => !base.columns.some(({ number }) => number === columnNamed(name)?.number);
  // A trigger that fires before the row is stored sees no generated column.
  if (![...targets, ...read, ...testedForNull].every(columnNamed) || !targets.every(isNew)) return false;

  // The batches meet rows that the trigger has filled already, so to do it all again must change nothing.
  const others = triedOn(table, earlier).filter(({ way }) => way.kind === "fill");
  return [...others, update].every((fill) => {
    const [own, reads] = [rowChangeOf(fill.statement).targets, columnsRead(fill.statement.node)];
    const dependsOn = [...reads.read, ...reads.testedForNull.filter((name) => !own.includes(name))];
    return !dependsOn.some((name) => targets.includes(name));
  });
}
