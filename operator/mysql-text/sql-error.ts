/** An error that a MySQL client can act on. The message names the cause and, where there is one, the remedy. */
export class SqlError extends Error {
  constructor(
    /** MySQL's error number. */
    readonly code: number,
    readonly sqlState: string,
    message: string,
  ) {
    super(message);
  }
}

export function notSupported(feature: string, remedy?: string): SqlError {
  return new SqlError(1235, "42000", `schemastep does not support ${feature}.${remedy ? ` ${remedy}` : ""}`);
}
