import type { Expression } from "../../schema/expression/expression.js";
import type { TableName } from "./ddl.js";
import type { Limit } from "./dml.js";
import type { VariableScope } from "./session.js";

export type ShowSubject =
  | { readonly what: "databases" | "collation" | "charset" | "engines" | "plugins" | "grants" }
  | { readonly what: "tables"; readonly database?: string | undefined; readonly full: boolean }
  | { readonly what: "tableStatus" | "triggers" | "events"; readonly database?: string | undefined }
  /** SHOW FUNCTION, PROCEDURE or PACKAGE STATUS. */
  | { readonly what: "routineStatus" }
  /** Also DESCRIBE. */
  | { readonly what: "columns"; readonly table: TableName; readonly full: boolean }
  | { readonly what: "index" | "createTable"; readonly table: TableName }
  | { readonly what: "createDatabase"; readonly database: string; readonly ifNotExists: boolean }
  | { readonly what: "variables" | "status"; readonly scope: VariableScope }
  | { readonly what: "warnings" | "errors"; readonly countOnly: boolean; readonly limit?: Limit | undefined }
  | { readonly what: "processlist"; readonly full: boolean };

export type ShowStatement = ShowSubject & {
  readonly kind: "show";
  readonly like?: string | undefined;
  readonly where?: Expression | undefined;
};

export type AdminStatement =
  | { readonly kind: "adminShowDdl" }
  /** `count` is how many finished jobs to list. */
  | { readonly kind: "adminShowDdlJobs"; readonly count?: number | undefined; readonly where?: Expression | undefined }
  /** Either `jobIds` has some, or `limit` is given. */
  | {
      readonly kind: "adminShowDdlJobQueries";
      readonly jobIds: readonly number[];
      readonly limit?: { readonly count: number; readonly offset: number } | undefined;
    }
  | {
      readonly kind: "adminControlDdlJobs";
      readonly action: "cancel" | "pause" | "resume";
      readonly jobIds: readonly number[];
    }
  /** THREAD, BATCH_SIZE and MAX_ROWS_PER_SECOND. */
  | {
      readonly kind: "adminAlterDdlJob";
      readonly jobId: number;
      readonly settings: { readonly workers?: number; readonly batchSize?: number; readonly maxRowsPerSecond?: number };
    }
  | { readonly kind: "adminCheckTable"; readonly tables: readonly TableName[] }
  | { readonly kind: "adminCheckIndex"; readonly table: TableName; readonly index: string };
