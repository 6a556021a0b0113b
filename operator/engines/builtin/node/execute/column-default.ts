import { constant, type Compiled } from "../../schema/expression/scope.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { fromStored } from "../../schema/types/codec.js";
import { currentTimestamp, zeroValue } from "../../schema/types/convert.js";
import type { RelationColumn } from "./relation.js";

/** Undefined for a column that must be given a value. */
export function findDefault({ type, nullable, definition }: RelationColumn): Compiled | undefined {
  const declared = definition?.default;
  if (declared?.kind === "currentTimestamp") {
    return { type, constant: true, evaluate: (_row, { now, timeZone }) => currentTimestamp(type, now, timeZone) };
  }
  if (declared) return constant({ type, value: fromStored(type, declared.value) });
  if (nullable) return constant({ type, value: null });
  if (definition?.autoIncrement) return constant({ type, value: zeroValue(type) });
  return type.kind === "enum" ? constant({ type, value: 1n }) : undefined;
}

export function compileDefault(column: RelationColumn): Compiled {
  const found = findDefault(column);
  if (!found) throw noDefault(column);
  return found;
}

export function noDefault(column: RelationColumn): SqlError {
  return new SqlError(1364, "HY000", `Field '${column.name}' doesn't have a default value`);
}
