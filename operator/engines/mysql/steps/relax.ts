// Lets a build of the application insert without a column that it does not know.
import { type Column, columnOf, describe, type Table } from "../tables/describe.js";
import { qualified, type TableName } from "../text/quote.js";
import type { BriefLock } from "./brief-lock.js";

/** Undefined where an insert need not give it a value. */
export function nullableClause(table: Table, column: Column): string | undefined {
  if (column.isNullable || column.default !== undefined || column.isCounted || column.isGenerated) return undefined;
  const line = table.columnLines.get(column.name)!;
  const not = line.find("NOT");
  return `MODIFY ${line.text(0, not)} ${line.text(not + 1)}`;
}

/** For the columns of a fill that ends early. The server rebuilds the table while clients write. */
export async function relax(lock: BriefLock, name: TableName, names: readonly string[]): Promise<void> {
  const table = await describe(lock.session, name);
  const key = table?.indexes.find(({ kind }) => kind === "PRIMARY")?.columns ?? [];
  const columns = names
    .flatMap((one) => (table && columnOf(table, one)) ?? [])
    .filter((one) => !key.includes(one.name));
  const clauses = columns.flatMap((column) => nullableClause(table!, column) ?? []);
  if (clauses.length > 0) await lock.run(`ALTER TABLE ${qualified(name)} ${clauses.join(", ")}`);
}
