// From the public values that a statement gives to the whole row that is stored, under each column's state.
import { isWritable, type Column } from "../schema/definitions.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { fromStored } from "../schema/types/codec.js";
import { zeroValue } from "../schema/types/convert.js";
import { sameValue, type Value } from "../schema/types/value.js";
import type { CheckLayout, Cells, TableLayout } from "./layout.js";

/**
 * Throws if the row breaks a constraint. One that is not yet Public lets an update in place keep a fault that the row
 * already had: the scan is sure to find that row, and it is the schema change that should fail, not the statement.
 */
export function completeRow(
  layout: TableLayout,
  given: readonly Value[],
  before: Cells | undefined,
  staysInPlace: boolean,
): Cells {
  const { columns } = layout.table;
  const kept = staysInPlace ? before : undefined;
  const cells = columns.map((column, position): Value | undefined => {
    if (column.state === "Public") return publicValue(column, given[position] ?? null, kept?.[position]);
    if (!isWritable(column.state) || column.convertedFrom) return undefined;
    return before ? before[position] : hiddenDefault(column);
  });

  for (const twin of layout.twins) {
    if (!isWritable(columns[twin.position]!.state)) continue;
    const source = cells[twin.sourcePosition] ?? null;
    const unchanged = kept && sameValue(kept[twin.sourcePosition] ?? null, source);
    cells[twin.position] = unchanged ? kept[twin.position] : twin.convert(source);
  }

  for (const constraint of layout.checks) {
    const { state } = constraint.check;
    if (!isWritable(state) || constraint.holds(cells)) continue;
    if (state === "Public" || !kept || constraint.holds(kept)) throw checkViolated(constraint);
  }
  return cells;
}

export function checkViolated({ check }: CheckLayout): SqlError {
  if (check.findsZeroDate) {
    const remedy = "give it a DEFAULT, or allow NULL";
    return new SqlError(1292, "22007", `Incorrect date value: '0000-00-00' for new column '${check.name}' (${remedy})`);
  }
  return new SqlError(3819, "HY000", `Check constraint '${check.name}' is violated.`);
}

function publicValue(column: Column, value: Value, kept: Value | undefined): Value {
  if (value === null && (!column.nullable || (column.refusesNull && kept !== null))) {
    throw new SqlError(1048, "23000", `Column '${column.name}' cannot be null`);
  }
  return value;
}

/** What a node that has the column as Public will read from a row that this node inserts. */
function hiddenDefault(column: Column): Value {
  if (column.default?.kind === "value") return fromStored(column.type, column.default.value);
  if (!column.default && column.nullable) return null;
  // CURRENT_TIMESTAMP stays frozen until the column is Public, so that a replica which adds it then agrees.
  return fromStored(column.type, column.originalDefault) ?? (column.nullable ? null : zeroValue(column.type));
}
