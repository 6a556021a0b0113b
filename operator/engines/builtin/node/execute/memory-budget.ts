import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Row } from "../result.js";

/** What one statement may hold to sort, group or tell duplicates, by the estimate of `bytesOf`. */
const maxStatementMemory = 128 * 2 ** 20;

const bytesPerRow = 64;
const bytesPerValue = 32;
const bytesPerBuffer = 128;

export function bytesOf(row: Row): number {
  let bytes = bytesPerRow;
  for (const value of row) {
    if (value === null) bytes += 8;
    else if (typeof value === "string") bytes += bytesPerValue + value.length;
    else bytes += typeof value === "object" ? bytesPerBuffer + value.length : bytesPerValue;
  }
  return bytes;
}

const remedies = {
  "ORDER BY": "Add a LIMIT, select fewer columns, or add an index in that order.",
  "GROUP BY": "Narrow the WHERE clause, or add an index on the grouped columns.",
  DISTINCT: "Narrow the WHERE clause, or use GROUP BY on indexed columns.",
  "Holding the matched rows": "Work through them in parts, with LIMIT for example.",
} as const;

export class MemoryBudget {
  private used = 0;

  take(bytes: number, purpose: keyof typeof remedies): void {
    this.used += bytes;
    if (this.used <= maxStatementMemory) return;
    const problem = `${purpose} needs more than the ${maxStatementMemory / 2 ** 20} MiB that a statement may use.`;
    throw new SqlError(1038, "HY001", `Out of sort memory. ${problem} ${remedies[purpose]}`);
  }

  release(bytes: number): void {
    this.used -= bytes;
  }
}
