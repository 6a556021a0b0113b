import type { Expression } from "../../schema/expression/expression.js";
import type { DeclaredType } from "../../schema/types/declare-type.js";

export interface TableName {
  readonly database?: string | undefined;
  readonly name: string;
}

export interface CollationChoice {
  readonly charset?: string | undefined;
  readonly collation?: string | undefined;
}

export type DeclaredDefault =
  | { readonly kind: "expression"; readonly expression: Expression }
  | { readonly kind: "currentTimestamp"; readonly precision: number };

export interface ColumnDefinition {
  readonly name: string;
  readonly type: DeclaredType;
  readonly nullable?: boolean | undefined;
  readonly default?: DeclaredDefault | undefined;
  readonly onUpdate?: { readonly precision: number } | undefined;
  readonly autoIncrement?: boolean | undefined;
  readonly comment?: string | undefined;
  readonly primaryKey?: boolean | undefined;
  readonly unique?: boolean | undefined;
  readonly checks: readonly CheckDefinition[];
}

export interface KeyPartDefinition {
  readonly column: string;
  readonly prefixLength?: number | undefined;
  readonly descending: boolean;
}

export interface IndexDefinition {
  readonly role: "primary" | "unique" | "plain";
  readonly name?: string | undefined;
  readonly parts: readonly KeyPartDefinition[];
  readonly invisible?: boolean | undefined;
  readonly comment?: string | undefined;
}

export interface CheckDefinition {
  readonly name?: string | undefined;
  /** The expression as written. */
  readonly text: string;
  readonly expression: Expression;
  readonly enforced: boolean;
}

/** Options without a meaning here, such as ENGINE, are left out. */
export interface TableOptions extends CollationChoice {
  /** In decimal. */
  readonly autoIncrement?: string | undefined;
  readonly comment?: string | undefined;
}

export type ColumnPosition = { readonly kind: "first" } | { readonly kind: "after"; readonly column: string };

export interface AddColumn {
  readonly kind: "addColumn";
  readonly column: ColumnDefinition;
  readonly position?: ColumnPosition | undefined;
  readonly ifNotExists?: boolean;
}

export interface AddIndex {
  readonly kind: "addIndex";
  readonly index: IndexDefinition;
  readonly ifNotExists?: boolean;
}

export interface AddCheck {
  readonly kind: "addCheck";
  readonly check: CheckDefinition;
  readonly ifNotExists?: boolean;
}

/** What stands between the parentheses of CREATE TABLE. */
export type TableElement = AddColumn | AddIndex | AddCheck;

export type AlterClause =
  | TableElement
  | { readonly kind: "dropColumn"; readonly name: string; readonly ifExists: boolean }
  /** MODIFY and CHANGE. `name` is the old name. */
  | {
      readonly kind: "modifyColumn";
      readonly name: string;
      readonly column: ColumnDefinition;
      readonly position?: ColumnPosition | undefined;
      readonly ifExists: boolean;
    }
  | { readonly kind: "renameColumn"; readonly name: string; readonly to: string; readonly ifExists: boolean }
  /** DROP DEFAULT where `default` is left out. */
  | { readonly kind: "setDefault"; readonly name: string; readonly default?: DeclaredDefault | undefined }
  /** DROP PRIMARY KEY has the name PRIMARY. */
  | { readonly kind: "dropIndex"; readonly name: string; readonly ifExists: boolean }
  | { readonly kind: "renameIndex"; readonly name: string; readonly to: string; readonly ifExists: boolean }
  | { readonly kind: "setIndexVisibility"; readonly name: string; readonly invisible: boolean }
  | { readonly kind: "dropCheck"; readonly name: string; readonly ifExists: boolean }
  /** A check or a unique index. */
  | { readonly kind: "dropConstraint"; readonly name: string; readonly ifExists: boolean }
  | { readonly kind: "setCheckEnforcement"; readonly name: string; readonly enforced: boolean }
  | { readonly kind: "setOptions"; readonly options: TableOptions }
  | { readonly kind: "convertCharset"; readonly to: CollationChoice }
  | { readonly kind: "renameTo"; readonly to: TableName };

export interface CreateDatabase {
  readonly kind: "createDatabase";
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly options: CollationChoice;
}

export interface AlterDatabase {
  readonly kind: "alterDatabase";
  readonly name?: string | undefined;
  readonly options: CollationChoice;
}

export interface DropDatabase {
  readonly kind: "dropDatabase";
  readonly name: string;
  readonly ifExists: boolean;
}

export interface CreateTable {
  readonly kind: "createTable";
  readonly table: TableName;
  readonly ifNotExists: boolean;
  readonly elements: readonly TableElement[];
  readonly options: TableOptions;
}

export interface CreateTableLike {
  readonly kind: "createTableLike";
  readonly table: TableName;
  readonly ifNotExists: boolean;
  readonly source: TableName;
}

/** Also CREATE INDEX and DROP INDEX. Clauses without a meaning here, such as ALGORITHM, are left out. */
export interface AlterTable {
  readonly kind: "alterTable";
  readonly table: TableName;
  readonly ifExists: boolean;
  readonly clauses: readonly AlterClause[];
  /** It runs without NO_ZERO_DATE. */
  readonly zeroDates?: boolean;
}

export interface DropTable {
  readonly kind: "dropTable";
  readonly tables: readonly TableName[];
  readonly ifExists: boolean;
}

export interface TruncateTable {
  readonly kind: "truncateTable";
  readonly table: TableName;
}

export interface RenameTable {
  readonly kind: "renameTable";
  readonly renames: readonly { readonly from: TableName; readonly to: TableName }[];
  readonly ifExists: boolean;
}

export interface FlashbackTable {
  readonly kind: "flashbackTable";
  readonly table: TableName;
  /** In the same database. */
  readonly to?: string | undefined;
}

export type DdlStatement =
  | CreateDatabase
  | AlterDatabase
  | DropDatabase
  | CreateTable
  | CreateTableLike
  | AlterTable
  | DropTable
  | TruncateTable
  | RenameTable
  | FlashbackTable;
