// Which checks an ALTER takes from a table, and which it gives it.
import { checkText } from "../schema/create-table-text.js";
import { type Check, foldName, type TableShape } from "../schema/definitions.js";
import type { AlteredTable } from "./events.js";

export interface CheckChanges {
  readonly gone: readonly Check[];
  readonly added: readonly Check[];
}

export function checkChanges({ before, after, sourceIds }: AlteredTable): CheckChanges {
  const essence = (check: Check): string =>
    JSON.stringify([checkText(check), check.columns.map(({ columnId }) => sourceIds.get(columnId) ?? columnId)]);
  const missingFrom = (others: readonly Check[], checks: readonly Check[]): Check[] =>
    checks.filter((check) => !others.some((other) => essence(other) === essence(check)));
  const [old, kept] = [before.shape.checks, after.shape.checks];
  return { gone: missingFrom(kept, old), added: missingFrom(old, kept) };
}

/**
 * In a replica, a check that stays also goes and comes back if its name could stop the change. MySQL wants such names
 * unique in a database, and renames those that look generated along with their table.
 */
export function replicaCheckChanges(altered: AlteredTable): CheckChanges {
  const { before, after } = altered;
  const { gone, added } = checkChanges(altered);
  const isInTheWay = ({ name }: Check): boolean =>
    before.database !== after.database ||
    (before.shape.name !== after.shape.name && foldName(name).startsWith(foldName(`${before.shape.name}_chk_`))) ||
    (hasRivalName(after.shape, name) && !hasRivalName(before.shape, name));
  return {
    gone: before.shape.checks.filter((check) => gone.includes(check) || isInTheWay(check)),
    added: after.shape.checks.filter((check) => added.includes(check) || isInTheWay(check)),
  };
}

/** To MariaDB, unique keys and JSON columns are constraints too, and no check may share a name with one. */
export function hasRivalName({ primaryKey, indexes, columns }: TableShape, name: string): boolean {
  const rivals = [...indexes.filter(({ unique }) => unique), ...columns.filter(({ type }) => type.kind === "json")];
  const names = [...rivals.map((rival) => rival.name), ...(primaryKey.length > 0 ? ["PRIMARY"] : [])];
  return names.some((other) => foldName(other) === foldName(name));
}
