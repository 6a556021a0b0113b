import { type Check, foldName } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";

const maxNameLength = 64;
const badNameCodes = { database: 1102, table: 1103, column: 1166, index: 1280, "check constraint": 1280 } as const;

export function sameName(a: string, b: string): boolean {
  return foldName(a) === foldName(b);
}

export function named<Element extends { readonly name: string }>(
  elements: readonly Element[],
  name: string,
): Element | undefined {
  const folded = foldName(name);
  return elements.find((element) => foldName(element.name) === folded);
}

export function isPrimary(indexName: string): boolean {
  return sameName(indexName, "PRIMARY");
}

export function checkName(kind: keyof typeof badNameCodes, name: string): void {
  if (name.length > maxNameLength) {
    const problem = `is too long (max = ${maxNameLength} characters)`;
    throw new SqlError(1059, "42000", `Identifier name '${name.slice(0, 100)}' ${problem}`);
  }
  // Without the u flag this matches every surrogate: raw bytes, and characters that MySQL's utf8mb3 names cannot hold.
  const isMalformed = name.includes("\0") || /^$|[ \t-\r]$|[\ud800-\udfff]/.test(name);
  if (isMalformed || (kind === "index" && isPrimary(name))) {
    throw new SqlError(badNameCodes[kind], "42000", `Incorrect ${kind} name '${name}'`);
  }
}

/** An index without a name takes that of its first column, with _2, _3 and so on if that is taken. */
export function freeIndexName(column: string, indexes: readonly { readonly name: string }[]): string {
  let name = column;
  for (let suffix = 2; isPrimary(name) || named(indexes, name); suffix++) {
    name = `${column.slice(0, maxNameLength - 3)}_${suffix}`;
  }
  return name;
}

/** The 3 of `orders_chk_3`, in the table `orders`. */
function checkNumber(table: string, check: string): number | undefined {
  const [, prefix = "", digits] = /^(.*)_chk_(\d{1,9})$/s.exec(check) ?? [];
  return digits !== undefined && sameName(prefix, table) ? Number(digits) : undefined;
}

/** Gives a name for a check on each call, numbered on from the highest that is taken. */
export function checkNamer(table: string, takenNames: readonly string[]): () => string {
  let highest = takenNames.reduce((most, name) => Math.max(most, checkNumber(table, name) ?? 0), 0);
  return () => `${table}_chk_${++highest}`;
}

/** Generated names follow their table's, as in MySQL. One that would be too long or taken stays as it is. */
export function withChecksRenamed(checks: readonly Check[], from: string, to: string): Check[] {
  return checks.map((check) => {
    const number = checkNumber(from, check.name);
    const name = `${to}_chk_${number}`;
    return number === undefined || name.length > maxNameLength || named(checks, name) ? check : { ...check, name };
  });
}
