import type { Expression } from "../../schema/expression/expression.js";
import type { TableName } from "./ddl.js";

export interface IndexHint {
  readonly kind: "use" | "force" | "ignore";
  /** Empty in `USE INDEX ()`. The primary key is PRIMARY. */
  readonly indexes: readonly string[];
  readonly purpose?: "join" | "orderBy" | "groupBy" | undefined;
}

export interface TableReference {
  readonly table: TableName;
  readonly alias?: string | undefined;
  readonly hints: readonly IndexHint[];
}

export interface ColumnName {
  readonly database?: string | undefined;
  readonly table?: string | undefined;
  readonly name: string;
}

export type SelectItem =
  | { readonly kind: "star"; readonly database?: string | undefined; readonly table?: string | undefined }
  /** `text` is the expression as written, which names the result's column where there is no alias. */
  | {
      readonly kind: "expression";
      readonly expression: Expression;
      readonly alias?: string | undefined;
      readonly text: string;
    };

export interface OrderItem {
  readonly expression: Expression;
  readonly descending: boolean;
}

/** Each is an integer literal or a parameter. */
export interface Limit {
  readonly count: Expression;
  readonly offset?: Expression | undefined;
}

export interface Select {
  readonly kind: "select";
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  /** Left out for FROM DUAL too. */
  readonly from?: TableReference | undefined;
  readonly where?: Expression | undefined;
  readonly groupBy: readonly Expression[];
  readonly having?: Expression | undefined;
  readonly orderBy: readonly OrderItem[];
  readonly limit?: Limit | undefined;
  readonly lock?: "update" | "share" | undefined;
}

/** The bare keyword DEFAULT in place of a value. */
export interface DefaultKeyword {
  readonly kind: "defaultKeyword";
}

export interface Assignment {
  readonly column: ColumnName;
  readonly value: Expression | DefaultKeyword;
}

/** Also REPLACE, and INSERT ... SET as one row. */
export interface Insert {
  readonly kind: "insert";
  readonly replace: boolean;
  readonly ignore: boolean;
  readonly table: TableName;
  readonly columns?: readonly ColumnName[] | undefined;
  readonly rows: readonly (readonly (Expression | DefaultKeyword)[])[];
  /** `AS name (columns)`: how ON DUPLICATE KEY UPDATE may name the new row. */
  readonly rowAlias?: { readonly name: string; readonly columns?: readonly string[] | undefined } | undefined;
  readonly onDuplicate?: readonly Assignment[] | undefined;
}

export interface Update {
  readonly kind: "update";
  readonly ignore: boolean;
  readonly from: TableReference;
  readonly assignments: readonly Assignment[];
  readonly where?: Expression | undefined;
  readonly orderBy: readonly OrderItem[];
  readonly limit?: Limit | undefined;
}

export interface Delete {
  readonly kind: "delete";
  readonly ignore: boolean;
  readonly from: TableReference;
  readonly where?: Expression | undefined;
  readonly orderBy: readonly OrderItem[];
  readonly limit?: Limit | undefined;
}

export interface Explain {
  readonly kind: "explain";
  readonly statement: Select | Insert | Update | Delete;
}

export interface Do {
  readonly kind: "do";
  readonly expressions: readonly Expression[];
}
