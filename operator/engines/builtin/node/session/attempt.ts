import type { ReorgSettings } from "../../../../change/change.js";
import { type Catalog, foldName } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { TableName } from "../../sql/ast.js";
import type { Clock } from "../../../../change/clock.js";
import type { Store } from "../../store/store.js";
import type { IdAllocator } from "../../table/id-allocator.js";
import type { DdlGateway } from "../ddl-gateway.js";
import type { TypedValue } from "../result.js";
import type { StatementContext, TableInUse } from "../statement-context.js";
import { nullValue } from "../typed-values.js";
import type { SessionState } from "./session-state.js";
import { SessionTransaction } from "./session-transaction.js";
import { readVariable } from "./system-variables.js";

/** What all attempts at one statement share. */
export interface StatementInput {
  readonly parameters: readonly TypedValue[];
  readonly now: number;
  readonly signal: AbortSignal;
  /** Fetched beforehand, for a statement that may read them. */
  readonly reorg?: ReorgSettings | undefined;
}

/** The session as the executor sees it during one attempt at a statement. */
export class Attempt implements StatementContext {
  readonly catalog: Catalog;
  readonly database: string | undefined;
  readonly inTransaction: boolean;
  readonly parameters: readonly TypedValue[];
  readonly collation: string;
  readonly timeZone: string;
  readonly now: number;
  lastInsertId: bigint;
  readonly rowCount: number;
  readonly rowsReturned: number;
  readonly connectionId: number;
  readonly user: string;
  readonly foundRows: boolean;
  readonly noAutoValueOnZero: boolean;
  readonly selectLimit: number | undefined;
  readonly nodeName: string;
  readonly store: Store;
  readonly ids: IdAllocator;
  readonly clock: Clock;
  readonly ddl: DdlGateway;
  readonly signal: AbortSignal;

  /** Without a transaction it can look at definitions, and leaves nothing open. */
  constructor(
    private readonly state: SessionState,
    private readonly input: StatementInput,
    private readonly transaction?: SessionTransaction,
  ) {
    const { runtime, settings } = state;
    this.catalog = runtime.cache.catalog;
    this.database = state.database;
    this.inTransaction = transaction?.mode.explicit ?? false;
    this.parameters = input.parameters;
    this.collation = settings.collation;
    this.timeZone = settings.timeZone;
    this.now = input.now;
    this.lastInsertId = state.lastInsertId;
    this.rowCount = state.rowCount;
    this.rowsReturned = state.rowsReturned;
    this.connectionId = state.id;
    this.user = `root@${state.host}`;
    this.foundRows = state.options.foundRows ?? false;
    this.noAutoValueOnZero = settings.noAutoValueOnZero;
    this.selectLimit = settings.selectLimit;
    this.nodeName = runtime.name;
    this.store = runtime.store;
    this.ids = runtime.ids;
    this.clock = runtime.clock;
    this.ddl = runtime.ddl;
    this.signal = input.signal;
  }

  get warningCount(): number {
    return this.state.diagnostics.count;
  }

  useTable({ database = this.database, name }: TableName, access: "read" | "write"): Promise<TableInUse> {
    if (database === undefined) return Promise.reject(new SqlError(1046, "3D000", "No database selected"));
    if (this.transaction) return this.transaction.useTable(database, name, access);
    const onlooker = new SessionTransaction(this.state.runtime, { explicit: false, readOnly: true });
    return onlooker.useTable(database, name, "read");
  }

  userVariable(name: string): TypedValue {
    return this.state.userVariables.get(foldName(name)) ?? nullValue;
  }

  setUserVariable(name: string, value: TypedValue): void {
    this.state.userVariables.set(foldName(name), value);
  }

  systemVariable(name: string, scope: "session" | "global" = "session"): TypedValue {
    return readVariable(name, scope, this.state, this.input.reorg);
  }

  warn(code: number, message: string, level?: "Note" | "Warning"): void {
    this.state.warn(code, message, level);
  }
}
