// Plain reads that find the rows which would break a constraint. Each gives a column `message`.
import type { Search } from "../plan.js";
import { type Constraint, type ForeignKey, type Index, keyOf, type Table } from "../shadow/describe.js";
import { keyList } from "../shadow/names.js";
import { quoteLiteral, quoteName } from "../text/quote.js";

export type Query = Omit<Search, "place">;

/** The rows to read. */
export interface Source {
  /** As FROM names them. */
  readonly from: string;
  /** An expression that names a row for people. */
  readonly label: string;
}

export function sourceOf(from: string, table: Table): Source {
  const key = keyOf(table) ?? [{ name: "ctid" }];
  return { from, label: `${quoteLiteral(`Row (${key.map(({ name }) => name).join(", ")})=`)} || ROW(${keyList(key)})` };
}

export function rowsWhere({ from, label }: Source, sqlState: string, condition: string, fault: string): Query {
  return {
    sqlState,
    sql: `SELECT ${label} || ${quoteLiteral(` ${fault}`)} AS message FROM ${from} WHERE ${condition}`,
  };
}

export function nullsIn(source: Source, column: string, value = quoteName(column)): Query {
  // IS NULL would also find a composite value whose fields are all null.
  return rowsWhere(source, "23502", `num_nulls(${value}) = 1`, `has NULL in ${column}`);
}

export function violationsOf(source: Source, { name, expression }: Constraint): Query {
  return rowsWhere(source, "23514", `NOT (${expression})`, `violates ${name}`);
}

export function duplicatesIn({ from }: Source, { columns, predicate, nullsDistinct }: Index): Query {
  const conditions = [
    predicate ?? "true",
    ...(nullsDistinct ? columns.map((column) => `(${column}) IS NOT NULL`) : []),
  ];
  const message = `${quoteLiteral(`Key (${columns.join(", ")})=`)} || ROW(${columns.join(", ")}) || ' is in ' || count(*) || ' rows'`;
  const groups = `WHERE (${conditions.join(") AND (")}) GROUP BY ${columns.join(", ")} HAVING count(*) > 1`;
  return { sqlState: "23505", sql: `SELECT ${message} AS message FROM ${from} ${groups}` };
}

/** `parent` is left out where the change makes it, and so it is empty. */
export function orphansOf({ from }: Source, parent: string | undefined, key: ForeignKey): Query {
  const own = key.childColumns.map((name) => `schemastep_child.${quoteName(name)}`);
  const matches = key.parentColumns.map((name, at) => `schemastep_parent.${quoteName(name)} = ${own[at]}`);
  const isMissing = parent
    ? `NOT EXISTS (SELECT FROM ${parent} schemastep_parent WHERE ${matches.join(" AND ")})`
    : "true";
  const isSet = `num_nulls(${own.join(", ")}) ${key.matchesFully ? `< ${own.length}` : "= 0"}`;
  const fault = quoteLiteral(` has no parent, and so violates ${key.name}`);
  const message = `${quoteLiteral(`Key (${key.childColumns.join(", ")})=`)} || ROW(${own.join(", ")}) || ${fault}`;
  return {
    sqlState: "23503",
    sql: `SELECT ${message} AS message FROM ${from} schemastep_child WHERE ${isSet} AND ${isMissing}`,
  };
}
