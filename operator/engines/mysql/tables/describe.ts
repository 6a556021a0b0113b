// What the catalog says of a table.
import { codes, failedWith, ServerError } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import type { Keyed, KeyColumn } from "../plan.js";
import { qualified, quoteText, type TableName } from "../text/quote.js";
import { type Definition, readDefinition } from "./definition.js";

export interface FoundTable extends TableName {
  readonly type: string;
  readonly engine: string | null;
  readonly rows: number;
  readonly bytes: number;
}

export interface Column {
  readonly name: string;
  /** Such as "int unsigned". */
  readonly type: string;
  /** Such as "int". */
  readonly family: string;
  readonly charset: string | null;
  readonly collation: string | null;
  /** In characters. */
  readonly length: number | null;
  /** The digits after the point, of a number or a time. */
  readonly scale: number | null;
  readonly isNullable: boolean;
  readonly isGenerated: boolean;
  readonly isCounted: boolean;
  /** The expression, where the definition has one. */
  readonly default: string | undefined;
}

export interface Table extends Definition {
  readonly columns: readonly Column[];
}

/** The size in the statistics lags behind a load, and their count of rows does not. */
const leastRowBytes = 64;

export function about({ database, name }: TableName, columns = ["TABLE_SCHEMA", "TABLE_NAME"]): string {
  return `${columns[0]} = ${quoteText(database)} AND ${columns[1]} = ${quoteText(name)}`;
}

export async function findTable(session: Session, table: TableName): Promise<FoundTable | undefined> {
  return (await findTables(session, about(table)))[0];
}

export async function findTables(session: Session, where: string): Promise<FoundTable[]> {
  const found = await session.query<FoundTable>(
    `SELECT TABLE_SCHEMA AS \`database\`, TABLE_NAME AS name, TABLE_TYPE AS type, ENGINE AS engine,
       TABLE_ROWS AS \`rows\`, DATA_LENGTH + INDEX_LENGTH AS bytes FROM information_schema.TABLES WHERE ${where}`,
  );
  return found.map(({ rows, bytes, ...rest }) => ({
    ...rest,
    rows: Number(rows),
    bytes: Math.max(Number(bytes), Number(rows) * leastRowBytes),
  }));
}

export async function isEmpty(session: Session, table: TableName): Promise<boolean> {
  return (await session.query(`SELECT 1 FROM ${qualified(table)} LIMIT 1`)).length === 0;
}

/** Undefined if there is no such table. */
export async function definitionOf(session: Session, table: TableName): Promise<Definition | undefined> {
  try {
    const row = await session.one<{ "Create Table"?: string }>(`SHOW CREATE TABLE ${qualified(table)}`);
    return row["Create Table"] === undefined ? undefined : readDefinition(table, String(row["Create Table"]));
  } catch (error) {
    if (failedWith(error, codes.noSuchObject)) return undefined;
    if (!failedWith(error, codes.denied)) throw error;
    // The remedy needs the database, which MySQL leaves out.
    throw new ServerError(error.code, error.sqlState, `${error.message}, in database '${table.database}'`);
  }
}

export async function describe(session: Session, table: TableName): Promise<Table | undefined> {
  const definition = await definitionOf(session, table);
  if (!definition) return undefined;
  const rows = await session.query<Column & { nullable: string; extra: string }>(
    `SELECT COLUMN_NAME AS name, COLUMN_TYPE AS type, DATA_TYPE AS family, CHARACTER_SET_NAME AS charset, COLLATION_NAME AS collation,
       CHARACTER_MAXIMUM_LENGTH AS length, coalesce(NUMERIC_SCALE, DATETIME_PRECISION) AS scale, IS_NULLABLE AS nullable, EXTRA AS extra
     FROM information_schema.COLUMNS WHERE ${about(table)} ORDER BY ORDINAL_POSITION`,
  );
  const columns = rows.map(({ nullable, extra, ...column }) => ({
    ...column,
    type: String(column.type),
    family: String(column.family),
    isNullable: nullable === "YES",
    isGenerated: /(VIRTUAL|STORED) GENERATED/.test(extra),
    isCounted: extra.includes("auto_increment"),
    default: defaultOf(definition, column.name),
  }));
  return { ...definition, columns };
}

function defaultOf({ columnLines }: Definition, column: string): string | undefined {
  const words = columnLines.get(column)?.part(1);
  if (!words) return undefined;
  words.at = words.find("DEFAULT") + 1;
  return words.isOver ? undefined : words.text(words.at, words.find("ON|COMMENT|CHECK|INVISIBLE"));
}

export function columnOf({ columns }: Table, name: string | null | undefined): Column | undefined {
  return columns.find((column) => column.name.toLowerCase() === name?.toLowerCase());
}

export const isInteger = ({ family }: Column): boolean => /^(tiny|small|medium|big)?int$/.test(family);

/** Undefined for a type whose values do not come back from their text, or that sorts unlike it compares. */
export function keyColumnOf(column: Column): KeyColumn | undefined {
  const { name, type, family, charset, collation } = column;
  const forms = {
    number: /^(decimal|year|bit)$/,
    time: /^(date|datetime|timestamp|time|uuid|inet[46])$/,
    text: /^(var)?char$/,
    bytes: /^(var)?binary$/,
  };
  const form = isInteger(column)
    ? "number"
    : (Object.keys(forms) as KeyColumn["form"][]).find((one) => forms[one].test(family));
  return form && { name, type: collation ? `${type} COLLATE ${collation}` : type, form, charset, collation };
}

/** The ways to go through its rows, the primary key first. */
export function keysOf(table: Table): Keyed[] {
  return table.indexes.flatMap(({ name, isUnique, isOrdered, columns }) => {
    const key = columns.flatMap((one) => {
      const column = columnOf(table, one);
      return (column && !column.isNullable && keyColumnOf(column)) || [];
    });
    const keyed = { table: { database: table.database, name: table.name }, index: name, key };
    return isUnique && isOrdered && key.length === columns.length ? keyed : [];
  });
}

export const noKey =
  "it has no primary key, nor a unique key on whole NOT NULL columns that are no FLOAT, DOUBLE, ENUM or SET";
