// Where schemastep departs from MySQL 8, and MariaDB from both. docs/builtin/sql.md lists each under "Differences".
import type { Reference } from "./pair.js";
import type { SampleType } from "./types.js";

type Cell = string | null;

type ErrorPairs = readonly { ours: number; theirs: number[]; message: RegExp }[];

const mysqlErrors: ErrorPairs = [{ ours: 1138, theirs: [1265], message: /Invalid use of NULL/ }];

const mariadbErrors: ErrorPairs = [
  { ours: 1366, theirs: [1265], message: /Incorrect decimal value/ },
  { ours: 1265, theirs: [1366], message: /Incorrect double value/ },
  { ours: 1406, theirs: [1366], message: /Incorrect string value/ },
  { ours: 3140, theirs: [4025, 1366], message: /Invalid JSON/ },
  { ours: 1138, theirs: [1265], message: /Invalid use of NULL/ },
  { ours: 1264, theirs: [1916], message: /overflow when converting/ },
  { ours: 1265, theirs: [1292], message: /Truncated incorrect (INTEGER|DECIMAL|DOUBLE)/ },
  { ours: 1366, theirs: [1292], message: /Truncated incorrect (INTEGER|DECIMAL|DOUBLE)/ },
  { ours: 3819, theirs: [4025], message: /CONSTRAINT/ },
];

/** `messages` are those of both sides. */
export function isKnownErrorPair(reference: Reference, ours: number, theirs: number, messages: string): boolean {
  return (reference === "MySQL" ? mysqlErrors : mariadbErrors).some(
    (pair) => pair.ours === ours && pair.theirs.includes(theirs) && pair.message.test(messages),
  );
}

/** Whether both servers convert this value alike, by assignment and by MODIFY. */
export function convertsAlike(from: SampleType, to: SampleType, literal: string): boolean {
  const isString = ({ family }: SampleType) => family === "text" || family === "bytes";
  const isInteger = /INT|BOOL/.test(to.sql);
  if (from === to) return true;
  if (to.family === "json") return from.sql.includes("INT") || (isString(from) && !/^'?-?\d+[.e]\d+'?$/.test(literal));
  if (from.family === "bit") return !isString(to);
  if (isInteger && /\([36]\)/.test(from.sql) && (from.family === "date" || from.family === "time"))
    return !literal.includes(".");
  const isUnsigned = to.family === "bit" || to.family === "year" || to.sql.includes("UNSIGNED");
  if (isUnsigned && /^-\d+\./.test(literal)) return false;
  if (from.family === "float" && /^(bit|year)$/.test(to.family) && literal.includes(".")) return false;
  if (to.family === "bit" && from.sql === "DECIMAL(38,12)") return literal.length < 20 && !literal.includes("e");
  if (to.family === "bit") return from.family === "exact" || (from.family === "float" && !literal.includes("e"));
  if (to.family === "year" && (from.family === "date" || from.family === "time")) return false;
  if (isInteger && isString(from)) return !/^'?-?\d+[.e]\d+'?$/.test(literal);
  if (to.family === "time") return literal !== "20240229" && !literal.includes("e-");
  if (to.family === "members") return from.family !== "float" || !literal.includes(".");
  if (isString(to) && /\([34]\)/.test(to.sql)) return from.family !== "float" && from.family !== "year";
  return true;
}

/** A row of SHOW FULL COLUMNS. MariaDB shows display widths, binary defaults not in hex, and its JSON is a LONGTEXT. */
export function normalizeColumn([
  name = null,
  type,
  collation = null,
  nullable = null,
  ,
  fallback = null,
  extra,
]: Cell[]): Cell[] {
  const isJson = type === "json" || type === "longtext";
  const plainType = type!.replace(/(?<=int|year)\((?!1\)$)\d+\)/, "");
  const plainDefault =
    fallback?.replace(/^0x(\w*)$/, (_, digits) => Buffer.from(digits, "hex").toString("latin1")) ?? null;
  return [name, isJson ? "json" : plainType, isJson ? null : collation, nullable, plainDefault, extra!];
}

/** A row of SHOW FULL COLUMNS. MySQL shows a binary default up to its first zero byte. */
export function withoutPadding(row: Cell[]): Cell[] {
  return row.map((cell) => cell?.replace(/^(0x(?:\w\w)*?)(00)+$/, "$1").replace(/^0x$/, "") ?? null);
}

/** Forms of expression in which we side with MariaDB. */
export const unlikeMysql: readonly string[] = [
  // MySQL pads no decimal to the scale that was asked for, or to that of IF's other branch.
  "ROUND(<exact>, 2)",
  "TRUNCATE(<exact>, 1)",
  "IF(<test>, n, <exact>)",
  // It leaves out the day.
  "EXTRACT(DAY_SECOND FROM <date>)",
  // It compares a computed DATETIME with a number as a number.
  "(<date> <comparison> 20240229)",
  // It refuses bytes that are not UTF-8, if they come from a literal.
  "CONCAT(<bytes>, <text>)",
];

export function withoutNegativeZero(row: Cell[]): Cell[] {
  return row.map((cell) => cell?.replace(/^-(?=0(\.0+)?$)/, "") ?? null);
}

/** Whether MODIFY gives the same result for any value that the first type may hold by then. */
export function modifiesAlike(from: SampleType, to: SampleType): boolean {
  const risky = ["'1.5'", "1.5", "3e38", "1e-7", "20240229"];
  if (from.sql === "DOUBLE" && to.sql === "DOUBLE(7,3)") return false;
  if (from.sql === "FLOAT" && to.sql === "BIGINT") return false;
  return risky.every((literal) => convertsAlike(from, to, literal));
}

/** Whether a literal that a column would convert is also compared with it alike. */
export function comparesAlike({ family, sql }: SampleType, literal: string): boolean {
  const isQuoted = literal.endsWith("'");
  if (family === "text" || family === "bytes" || family === "members") return isQuoted;
  // Through an index, MariaDB rounds the constant to the column's scale.
  if (family === "date" || family === "time") return isQuoted && !literal.includes(".");
  if (sql.includes(",")) return /^-?\d+$/.test(literal);
  return /^-?[\d.]+$/.test(literal);
}
