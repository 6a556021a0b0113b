import type { Expression } from "../../schema/expression/expression.js";
import type { TableName } from "./ddl.js";
import type { DefaultKeyword } from "./dml.js";

export type VariableScope = "session" | "global";

export type IsolationLevel = "READ-UNCOMMITTED" | "READ-COMMITTED" | "REPEATABLE-READ" | "SERIALIZABLE";

export type Setting =
  /** `name` is lower case. A bare word as the value, such as ON or utf8mb4, arrives as a string literal. */
  | {
      readonly kind: "system";
      readonly scope: VariableScope;
      readonly name: string;
      readonly value: Expression | DefaultKeyword;
    }
  | { readonly kind: "user"; readonly name: string; readonly value: Expression }
  /** SET NAMES and SET CHARACTER SET. `charset` is lower case, and left out for DEFAULT. */
  | { readonly kind: "names"; readonly charset?: string | undefined; readonly collation?: string | undefined };

export interface SetStatement {
  readonly kind: "set";
  readonly settings: readonly Setting[];
}

export interface SetTransaction {
  readonly kind: "setTransaction";
  /** Left out, it holds for the next transaction alone. */
  readonly scope?: VariableScope | undefined;
  readonly isolation?: IsolationLevel | undefined;
  readonly readOnly?: boolean | undefined;
}

export type SessionStatement =
  | SetStatement
  | SetTransaction
  | { readonly kind: "use"; readonly database: string }
  | { readonly kind: "begin"; readonly readOnly?: boolean | undefined; readonly consistentSnapshot: boolean }
  | { readonly kind: "commit" | "rollback"; readonly chain: boolean }
  | { readonly kind: "savepoint" | "rollbackToSavepoint" | "releaseSavepoint"; readonly name: string }
  | { readonly kind: "lockTables"; readonly tables: readonly { readonly table: TableName; readonly write: boolean }[] }
  | { readonly kind: "unlockTables" }
  /** ALTER TABLE ... DISABLE KEYS and ENABLE KEYS, which do nothing, as in InnoDB. */
  | { readonly kind: "toggleKeys"; readonly table: TableName }
  /** FLUSH TABLES, LOGS, PRIVILEGES or STATUS: there is nothing to flush. */
  | { readonly kind: "flush" }
  | { readonly kind: "kill"; readonly queryOnly: boolean; readonly connection: Expression };
