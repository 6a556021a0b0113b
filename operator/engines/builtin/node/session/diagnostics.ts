import { limits } from "../limits.js";

export interface Diagnostic {
  readonly level: "Note" | "Warning" | "Error";
  readonly code: number;
  readonly message: string;
}

/** What SHOW WARNINGS shows of one statement. */
export class Diagnostics {
  readonly entries: Diagnostic[] = [];
  count = 0;
  errorCount = 0;

  add(entry: Diagnostic): void {
    this.count++;
    if (entry.level === "Error") this.errorCount++;
    if (this.entries.length < limits.warnings || entry.level === "Error") this.entries.push(entry);
  }
}
