// What information_schema says of keys and constraints. SHOW INDEX is a view of STATISTICS.
import { publicOnly } from "../../../schema/definitions.js";
import { shapeOf, type TableKey } from "../relation.js";
import type { NamedTable } from "./catalog-lookup.js";
import { integer, longText, text, type VirtualRow } from "./virtual-table.js";

export const statisticsColumns = {
  TABLE_CATALOG: text,
  TABLE_SCHEMA: text,
  TABLE_NAME: text,
  NON_UNIQUE: integer,
  INDEX_SCHEMA: text,
  INDEX_NAME: text,
  SEQ_IN_INDEX: integer,
  COLUMN_NAME: text,
  COLLATION: text,
  CARDINALITY: integer,
  SUB_PART: integer,
  PACKED: text,
  NULLABLE: text,
  INDEX_TYPE: text,
  COMMENT: text,
  INDEX_COMMENT: longText,
  IS_VISIBLE: text,
  EXPRESSION: longText,
};

export function statisticsOf({ database, table }: NamedTable): VirtualRow<keyof typeof statisticsColumns>[] {
  const { keys, columns } = shapeOf(table);
  const uniqueFirst = keys.toSorted((a, b) => Number(b.unique) - Number(a.unique));
  return uniqueFirst.flatMap((key) =>
    key.parts.map((part, at) => ({
      TABLE_NAME: table.name,
      NON_UNIQUE: key.unique ? 0 : 1,
      INDEX_SCHEMA: database,
      INDEX_NAME: key.name,
      SEQ_IN_INDEX: at + 1,
      COLUMN_NAME: columns[part.position]!.name,
      COLLATION: part.descending ? "D" : "A",
      SUB_PART: part.prefixLength,
      NULLABLE: columns[part.position]!.nullable ? "YES" : "",
      INDEX_TYPE: "BTREE",
      COMMENT: "",
      INDEX_COMMENT: key.index?.comment ?? "",
      IS_VISIBLE: key.index?.invisible ? "NO" : "YES",
    })),
  );
}

const constraintName = { CONSTRAINT_CATALOG: text, CONSTRAINT_SCHEMA: text, CONSTRAINT_NAME: text };

function named(database: string, name: string): VirtualRow<keyof typeof constraintName> {
  return { CONSTRAINT_CATALOG: "def", CONSTRAINT_SCHEMA: database, CONSTRAINT_NAME: name };
}

function uniqueKeys({ table }: NamedTable): TableKey[] {
  return shapeOf(table).keys.filter((key) => key.unique);
}

export const keyUsageColumns = {
  ...constraintName,
  TABLE_CATALOG: text,
  TABLE_SCHEMA: text,
  TABLE_NAME: text,
  COLUMN_NAME: text,
  ORDINAL_POSITION: integer,
  POSITION_IN_UNIQUE_CONSTRAINT: integer,
  REFERENCED_TABLE_SCHEMA: text,
  REFERENCED_TABLE_NAME: text,
  REFERENCED_COLUMN_NAME: text,
};

export function keyUsageOf(subject: NamedTable): VirtualRow<keyof typeof keyUsageColumns>[] {
  return uniqueKeys(subject).flatMap((key) =>
    key.parts.map((part, at) => ({
      ...named(subject.database, key.name),
      COLUMN_NAME: subject.table.columns[part.position]!.name,
      ORDINAL_POSITION: at + 1,
    })),
  );
}

export const constraintColumns = {
  ...constraintName,
  TABLE_SCHEMA: text,
  TABLE_NAME: text,
  CONSTRAINT_TYPE: text,
  ENFORCED: text,
};

export function constraintsOf(subject: NamedTable): VirtualRow<keyof typeof constraintColumns>[] {
  const keys = uniqueKeys(subject).map((key) => ({
    ...named(subject.database, key.name),
    CONSTRAINT_TYPE: key.index ? "UNIQUE" : "PRIMARY KEY",
    ENFORCED: "YES",
  }));
  const checks = publicOnly(subject.table.checks).map((check) => ({
    ...named(subject.database, check.name),
    CONSTRAINT_TYPE: "CHECK",
    ENFORCED: check.notEnforced ? "NO" : "YES",
  }));
  return [...keys, ...checks];
}

/** TABLE_NAME is MariaDB's addition. */
export const checkColumns = { ...constraintName, CHECK_CLAUSE: longText, TABLE_NAME: text };

export function checksOf({ database, table }: NamedTable): VirtualRow<keyof typeof checkColumns>[] {
  return publicOnly(table.checks).map((check) => ({ ...named(database, check.name), CHECK_CLAUSE: check.text }));
}
