// Which column of the table becomes which, as the text says and the twin confirms.
import { errorAt } from "../../server/place.js";
import type { CopiedColumn } from "../plan.js";
import { type Column, columnOf, isInteger } from "../tables/describe.js";
import type { Altering } from "./assess-alter.js";

export interface ColumnPair {
  readonly old: Column;
  readonly now: Column;
}

export function pairsOf({ trial: { before, after }, alteration, statement }: Altering): ColumnPair[] {
  return before.columns.flatMap((old) => {
    const name = alteration.columns.has(old.name.toLowerCase())
      ? alteration.columns.get(old.name.toLowerCase())
      : old.name;
    const now = columnOf(after, name);
    if (now || name === null) return now ? { old, now } : [];
    throw errorAt(
      statement.place,
      "0A000",
      `What becomes of column ${old.name} cannot be told. Rename or drop it in a statement of its own.`,
    );
  });
}

const isNumber = (column: Column): boolean => isInteger(column) || /^(decimal|float|double)$/.test(column.family);
const isScalar = (column: Column): boolean =>
  isNumber(column) || /^(date|datetime|timestamp|time|year|bit)$/.test(column.family);

export function copied({ old, now }: ColumnPair): CopiedColumn {
  const isAlike = (isNumber(old) && isNumber(now)) || (isScalar(old) && old.family === now.family);
  const isConverted = old.type !== now.type || old.charset !== now.charset;
  return { from: old.name, to: now.name, isConverted, isPlain: [isAlike, isScalar(now)] };
}

/** Whether no two keys can become one, and each can be found again from the old one. */
export function keepsKeys({ old, now }: ColumnPair): boolean {
  if (old.type === now.type) return true;
  if (isInteger(old))
    return (
      isInteger(now) || now.family === "decimal" || (/^(var)?char$/.test(now.family) && !old.type.includes("zerofill"))
    );
  if (old.family === "char") return now.family === "varchar" || now.family === "char";
  if (old.family === "binary") return now.family === "varbinary";
  if (old.family === "varchar") return now.family === "varchar" && now.length! >= old.length!;
  return old.family === now.family && (now.scale ?? 0) >= (old.scale ?? 0);
}

export function dependsOnZone({ old, now }: ColumnPair): boolean {
  return (old.family === "timestamp") !== (now.family === "timestamp");
}

/** What the server gives old rows in a new NOT NULL column with no default. Undefined where it has nothing to give. */
export function blankOf(column: Column): string | undefined {
  const { family } = column;
  if (isScalar(column)) return "0";
  if (column.collation !== null || /binary|blob/.test(family)) return family === "enum" ? "1" : "''";
  return { json: "'null'", uuid: "'00000000-0000-0000-0000-000000000000'", inet4: "'0.0.0.0'", inet6: "'::'" }[family];
}
