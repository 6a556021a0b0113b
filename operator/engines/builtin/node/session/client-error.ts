import { SqlError } from "../../../../mysql-text/sql-error.js";
import { StoreError, type StoreFailure } from "../../store/store.js";

const storeCodes: Record<StoreFailure, readonly [code: number, sqlState: string]> = {
  unavailable: [1297, "HY000"],
  unknownOutcome: [1180, "HY000"],
  // The snapshot is gone, and a new transaction will have another.
  compacted: [1213, "40001"],
  futureRevision: [1213, "40001"],
  tooManyOperations: [1197, "HY000"],
  tooLarge: [1197, "HY000"],
  outOfSpace: [1114, "HY000"],
  denied: [1227, "42000"],
  invalid: [1105, "HY000"],
};

export function clientError(error: unknown): SqlError {
  if (error instanceof SqlError) return error;
  if (error instanceof StoreError) return new SqlError(...storeCodes[error.failure], error.message);
  return new SqlError(1105, "HY000", error instanceof Error ? error.message : String(error));
}

/** Error 1213 tells a client that its whole transaction was rolled back. */
export function endsTransaction(error: unknown): boolean {
  return clientError(error).code === 1213;
}
