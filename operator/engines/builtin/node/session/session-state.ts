import type { TypedValue } from "../result.js";
import type { SessionOptions } from "../sql-session.js";
import { Diagnostics } from "./diagnostics.js";
import type { Runtime } from "./runtime.js";
import { defaultSettings, type Settings, withNames } from "./settings.js";
import { TransactionControl } from "./transaction-control.js";

/** All that a session remembers between statements. A reset starts a new one. */
export class SessionState {
  settings: Settings;
  readonly control: TransactionControl;
  /** By folded name. */
  readonly userVariables = new Map<string, TypedValue>();
  diagnostics = new Diagnostics();
  /** Those of the statement before, which @@warning_count counts. */
  previousDiagnostics = this.diagnostics;
  lastInsertId = 0n;
  rowCount = -1;
  rowsReturned = 0;
  tablesLocked = false;

  constructor(
    readonly runtime: Runtime,
    readonly id: number,
    readonly options: SessionOptions,
    public database: string | undefined,
  ) {
    this.settings = options.charset ? { ...defaultSettings, ...withNames(options.charset) } : defaultSettings;
    this.control = new TransactionControl(runtime);
  }

  get host(): string {
    return this.options.host ?? "localhost";
  }

  warn(code: number, message: string, level: "Note" | "Warning" = "Warning"): void {
    if (level === "Warning" || this.settings.notes) this.diagnostics.add({ level, code, message });
  }
}
