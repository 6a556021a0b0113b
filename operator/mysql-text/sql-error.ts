import { StatementError } from "../change/errors.js";

/** An error that a MySQL client can act on. The message names the cause and, where there is one, the remedy. */
export class SqlError extends StatementError {}

export function notSupported(feature: string, remedy?: string): SqlError {
  return new SqlError(1235, "42000", `schemastep does not support ${feature}.${remedy ? ` ${remedy}` : ""}`);
}
