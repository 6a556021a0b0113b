// SHOW CREATE TABLE. The text loads here, into MySQL 8 and into MariaDB 10.11: what only one of them knows stands in
// a version comment that the other skips.
import { type Check, type Column, type Index, type KeyPart, publicOnly, type TableShape } from "./definitions.js";
import { quoteName, quoteString } from "./quote.js";
import { fromStored } from "./types/codec.js";
import { charsetOf } from "./types/collation.js";
import { collationOf, type ColumnType, formatType, isFloat } from "./types/column-type.js";
import { formatValue, sqlLiteral } from "./types/format.js";

export interface TextOptions {
  /** That in which TIMESTAMP defaults are written. UTC where left out. */
  readonly timeZone?: string;
  /** Qualifies the table's name. */
  readonly database?: string;
  /** The next AUTO_INCREMENT value. Left out, it is the table's floor. */
  readonly autoIncrement?: bigint | string;
}

/** Only what is Public. */
export function createTableText(table: TableShape, options: TextOptions = {}): string {
  const name = [options.database ?? [], table.name].flat().map(quoteName).join(".");
  const checks = publicOnly(table.checks);
  const definitions = [
    ...publicOnly(table.columns).map((column) => columnText(table, column, options.timeZone)),
    ...(table.primaryKey.length > 0 ? [`PRIMARY KEY ${keyPartsText(table, table.primaryKey)}`] : []),
    ...publicOnly(table.indexes).map((index) => indexText(table, index)),
  ];
  const body = definitions.join(",\n  ") + checks.map(checkListItem).join("");
  return `CREATE TABLE ${name} (\n  ${body}\n) ${tableOptionsText(table, options)}`;
}

function phrase(parts: readonly (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(" ");
}

function tableOptionsText(table: TableShape, { autoIncrement = table.autoIncrementFloor }: TextOptions): string {
  return phrase([
    "ENGINE=InnoDB",
    autoIncrement !== undefined && BigInt(autoIncrement) > 1n && `AUTO_INCREMENT=${autoIncrement}`,
    `DEFAULT CHARSET=${charsetOf(table.collation)}`,
    collateText(table.collation, "COLLATE="),
    table.comment && `COMMENT=${quoteString(table.comment)}`,
  ]);
}

const mariadbCounterparts = new Map([
  ["utf8mb4_0900_ai_ci", "utf8mb4_uca1400_nopad_ai_ci"],
  ["utf8mb4_0900_as_ci", "utf8mb4_uca1400_nopad_as_ci"],
  ["utf8mb4_0900_as_cs", "utf8mb4_uca1400_nopad_as_cs"],
  ["utf8mb4_0900_bin", "utf8mb4_nopad_bin"],
]);

const mysqlCounterparts = new Map([
  ["utf8mb3_uca1400_ai_ci", "utf8mb3_unicode_520_ci"],
  ["utf8mb4_uca1400_ai_ci", "utf8mb4_unicode_520_ci"],
  ["utf8mb4_nopad_bin", "utf8mb4_0900_bin"],
]);

/** A server that lacks the collation is given the nearest of its own. We read the true one alone, or last. */
export function collateText(collation: string, keyword = "COLLATE "): string {
  const forMariadb = mariadbCounterparts.get(collation);
  if (forMariadb) return `/*!80000 ${keyword}${collation} */ /*M!101000 ${keyword}${forMariadb} */`;
  if (!/uca1400|nopad/.test(collation)) return keyword + collation;
  const forMysql = mysqlCounterparts.get(collation) ?? "utf8mb4_0900_ai_ci";
  return `/*!80000 ${keyword}${forMysql} */ /*M! ${keyword}${collation} */`;
}

/** The column as CREATE TABLE, ADD COLUMN and MODIFY take it. */
export function columnText(table: TableShape, column: Column, timeZone = "+00:00"): string {
  const { type, nullable } = column;
  const collation = collationOf(type) ?? table.collation;
  return phrase([
    quoteName(column.name),
    formatType(type),
    collation !== table.collation && `CHARACTER SET ${charsetOf(collation)} ${collateText(collation)}`,
    nullable ? type.kind === "timestamp" && "NULL" : "NOT NULL",
    defaultText(column, timeZone),
    column.onUpdateCurrentTimestamp && `ON UPDATE ${currentTimestampText(type)}`,
    column.autoIncrement && "AUTO_INCREMENT",
    column.comment && `COMMENT ${quoteString(column.comment)}`,
  ]);
}

export function currentTimestampText(type: ColumnType): string {
  return "fraction" in type && type.fraction > 0 ? `CURRENT_TIMESTAMP(${type.fraction})` : "CURRENT_TIMESTAMP";
}

function defaultText({ type, nullable, default: declared }: Column, timeZone: string): string | undefined {
  const isLarge = type.kind === "text" || type.kind === "blob";
  if (!declared) return nullable && !isLarge ? "DEFAULT NULL" : undefined;
  if (declared.kind === "currentTimestamp") return `DEFAULT ${currentTimestampText(type)}`;

  const value = fromStored(type, declared.value);
  const literal = sqlLiteral(type, value, timeZone);
  // MySQL takes a default for these only as an expression.
  if (isLarge || type.kind === "json") return `DEFAULT (${literal})`;
  if (type.kind === "integer" || type.kind === "decimal") return `DEFAULT '${literal}'`;
  if (!isFloat(type) || value === null) return `DEFAULT ${literal}`;
  const short = Number(formatValue(type, value, timeZone));
  return (type.kind === "float" ? Math.fround(short) : short) === value ? `DEFAULT '${short}'` : `DEFAULT ${literal}`;
}

function keyPartsText(table: TableShape, parts: readonly KeyPart[]): string {
  const texts = parts.map(({ columnId, prefixLength, descending }) => {
    const name = quoteName(table.columns.find(({ id }) => id === columnId)!.name);
    return phrase([prefixLength ? `${name}(${prefixLength})` : name, descending && "DESC"]);
  });
  return `(${texts.join(",")})`;
}

/** The index as CREATE TABLE and ALTER TABLE ... ADD take it. */
export function indexText(table: TableShape, index: Index): string {
  return phrase([
    index.unique && "UNIQUE",
    `KEY ${quoteName(index.name)}`,
    keyPartsText(table, index.parts),
    index.comment && `COMMENT ${quoteString(index.comment)}`,
    index.invisible && "/*!80000 INVISIBLE */ /*M!100600 IGNORED */",
  ]);
}

/** The check as ALTER TABLE ... ADD takes it, but for NOT ENFORCED. */
export function checkText(check: Check): string {
  return `CONSTRAINT ${quoteName(check.name)} CHECK (${check.text})`;
}

/** MariaDB has no NOT ENFORCED, so it is not shown the check at all, unless the text would end the comment early. */
function checkListItem(check: Check): string {
  const text = checkText(check);
  if (!check.notEnforced) return `,\n  ${text}`;
  return /\/\*|\*\//.test(text) ? `,\n  ${text} /*!80016 NOT ENFORCED */` : `\n  /*!80016 ,${text} NOT ENFORCED */`;
}
