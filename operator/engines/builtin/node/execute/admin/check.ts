import { foldName, publicOnly } from "../../../schema/definitions.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { TableName } from "../../../sql/ast.js";
import { checkTable } from "../../../table/checker.js";
import { ok, type OkResult } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { findTable } from "../introspection/catalog-lookup.js";
import { unknownKey } from "../relation.js";

/** Checks what is committed now, whatever transaction the session has open. `index` narrows it to that one. */
export async function checkTables(
  names: readonly TableName[],
  index: string | undefined,
  context: StatementContext,
): Promise<OkResult> {
  const summaries: string[] = [];
  for (const { database, table } of names.map((name) => findTable(name, context))) {
    const chosen = publicOnly(table.indexes).find(
      ({ name }) => index !== undefined && foldName(name) === foldName(index),
    );
    const isPrimary = index !== undefined && foldName(index) === "primary" && table.primaryKey.length > 0;
    if (index !== undefined && !chosen && !isPrimary) throw unknownKey(index, table.name);

    const report = await checkTable(context.store, table, { indexId: chosen?.id, signal: context.signal });
    const faults = Object.entries(report.faults).flatMap(([kind, count]) => (count > 0 ? `${count} ${kind}` : []));
    const subject = `${database}.${table.name}`;
    if (faults.length > 0) {
      const found = `${faults.join(", ")}, in ${report.rows} rows. For example: ${report.examples.join("; ")}`;
      throw new SqlError(8223, "HY000", `data inconsistency in table ${subject}: ${found}`);
    }
    const entries = report.indexes.map(({ name, entries }) => `, ${entries} entries in ${name}`);
    summaries.push(`${subject}: ${report.rows} rows${entries.join("")}`);
  }
  return { ...ok, info: summaries.join("; ") };
}
