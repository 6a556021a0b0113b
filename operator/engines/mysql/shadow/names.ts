// Our objects' names, and the SQL that says when two rows are the same. The table is `s`, its copy `n`, and a log `l`.
import type { KeyColumn, Shadow } from "../plan.js";
import { quoteName, type TableName } from "../text/quote.js";

type Named = Pick<Shadow, "table" | "prefix" | "apart">;

export function copyOf({ table, prefix, apart }: Named): TableName {
  return apart ? { database: apart, name: table.name } : { database: table.database, name: `${prefix}new` };
}

/** Where the swap puts the table. */
export function oldOf({ table, prefix, apart }: Named): TableName {
  return apart ? { database: `${apart}_old`, name: table.name } : { database: table.database, name: `${prefix}old` };
}

export function logOf({ table, prefix }: Pick<Named, "table" | "prefix">): TableName {
  return { database: table.database, name: `${prefix}log` };
}

/** The key's columns in a row of the table, which may also be NEW or OLD. */
export function keyIn({ key }: Pick<Shadow, "key">, row: string): string[] {
  return key.map(({ name }) => `${row}.${quoteName(name)}`);
}

export function loggedKey({ key }: Pick<Shadow, "key">, log?: string): string[] {
  return key.map((_, at) => (log ? `${log}.k${at}` : `k${at}`));
}

export function logColumns({ key }: Shadow): string {
  return key.map(({ type }, at) => `k${at} ${type} NOT NULL`).join(", ");
}

export const bytes = (value: string): string => `CAST(${value} AS BINARY)`;

/** Text is the same only byte for byte, as the copy's collation may draw other lines than the table's. */
export function sameKey({ key }: Pick<Shadow, "key">, left: readonly string[], right: readonly string[]): string {
  const same = ({ form }: KeyColumn, at: number): string =>
    `${left[at]} = ${right[at]}${form === "text" ? ` AND ${bytes(left[at]!)} = ${bytes(right[at]!)}` : ""}`;
  return key.map(same).join(" AND ");
}

/** That the copy's row, which `prefix` qualifies, stands for the table's row with this key. */
export function isCopyOf({ key, newKey }: Shadow, values: readonly string[], prefix = "n."): string {
  const same = ({ name, charset, collation }: KeyColumn, at: number): string => {
    const [column, value, old] = [prefix + quoteName(name), values[at]!, key[at]!];
    if (!collation) return `${column} = ${value}`;
    const found = `${column} = CONVERT(${value} USING ${charset}) COLLATE ${collation}`;
    return old.charset ? `${found} AND ${bytes(`CONVERT(${column} USING ${old.charset})`)} = ${bytes(value)}` : found;
  };
  return newKey.map(same).join(" AND ");
}

/** Each key of a log once. */
export function distinctKeys(shadow: Shadow, log: string): string {
  const columns = loggedKey(shadow);
  const exact = columns.filter((_, at) => shadow.key[at]!.form === "text").map(bytes);
  return `(SELECT ${columns.join(", ")} FROM ${log} GROUP BY ${[...columns, ...exact].join(", ")}) l`;
}

/** The two halves of an INSERT of `row` into the copy. */
export function insertion({ columns, blanks }: Shadow, row: string): { names: string; values: string } {
  return {
    names: [...columns.map(({ to }) => to), ...Object.keys(blanks)].map(quoteName).join(", "),
    values: [...columns.map(({ from }) => `${row}.${quoteName(from)}`), ...Object.values(blanks)].join(", "),
  };
}

/** The server's messages name our objects. */
export function inUsersWords({ prefix, table }: Shadow, message: string): string {
  return message.replaceAll(`${prefix}new`, table.name);
}
