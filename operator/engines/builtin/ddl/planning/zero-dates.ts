import type { Check, Column } from "../../schema/definitions.js";

/** The rows that exist would read it as the zero date. MySQL lets that pass for a TIMESTAMP. */
export function lacksDate({
  type,
  nullable,
  default: declared,
}: Pick<Column, "type" | "nullable" | "default">): boolean {
  return !nullable && !declared && (type.kind === "date" || type.kind === "datetime");
}

/**
 * A check that no row passes, so that the scan fails unless the table is empty. It stays DeleteOnly: a change that is
 * bound to fail must not refuse the application's writes meanwhile.
 */
export function emptinessCheck(id: number, column: Column): Check {
  const expression = { kind: "boolean", value: false } as const;
  return { id, name: column.name, state: "DeleteOnly", text: "FALSE", expression, columns: [], findsZeroDate: true };
}
