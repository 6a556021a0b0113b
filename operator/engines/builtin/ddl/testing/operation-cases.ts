// Every operation, on one small schema. Table t has two rows, in which `k` is the column that changes aim at.
export interface OperationCase {
  readonly name: string;
  readonly sql: string;
  readonly mode: "Fast" | "Transactional";
  /** Runs after the rows are in. */
  readonly before?: string;
  /** A value of `k` that the old schema allows and the new one does not. */
  readonly unfit?: number | null;
  /** What every row must read in a column that is added. */
  readonly added?: { readonly column: string; readonly value: string };
}

export const baseSchema = `
  CREATE TABLE t (id INT PRIMARY KEY, k INT, w INT NOT NULL DEFAULT 0, spare INT DEFAULT 7);
  CREATE TABLE other (id INT PRIMARY KEY, k INT, w INT NOT NULL DEFAULT 0);
  CREATE DATABASE archive`;

export const baseRows = "INSERT INTO t (id, k) VALUES (1, 1), (2, 2)";

const indexed = "CREATE INDEX by_k ON t (k)";
const unique = "CREATE UNIQUE INDEX by_k ON t (k)";
const checked = "ALTER TABLE t ADD CONSTRAINT small CHECK (k < 100)";
const c = { column: "c", value: "5" };

const building = [
  { name: "add index", sql: indexed },
  { name: "add unique index", sql: unique },
  { name: "add a unique and a plain index", sql: "ALTER TABLE t ADD UNIQUE by_k (k), ADD INDEX by_w (w)" },
  { name: "add column with an index", sql: "ALTER TABLE t ADD c INT NOT NULL DEFAULT 5, ADD INDEX (c, k)", added: c },
  { name: "drop a column of an index", sql: "ALTER TABLE t DROP spare", before: "CREATE INDEX two ON t (k, spare)" },
  { name: "drop column and add unique index", sql: "ALTER TABLE t DROP spare, ADD UNIQUE by_k (k)" },
];

const others = [
  { name: "create database", sql: "CREATE DATABASE more" },
  { name: "alter database", sql: "ALTER DATABASE shop COLLATE utf8mb4_bin" },
  { name: "drop database", sql: "DROP DATABASE shop", before: indexed },
  { name: "create table", sql: "CREATE TABLE more (id INT PRIMARY KEY, k INT, w INT NOT NULL DEFAULT 0, KEY (k))" },
  { name: "create table like", sql: "CREATE TABLE more LIKE t", before: indexed },
  { name: "drop table", sql: "DROP TABLE t, other", before: indexed },
  { name: "truncate", sql: "TRUNCATE t", before: indexed },
  { name: "swap tables", sql: "RENAME TABLE t TO tmp, other TO t, tmp TO other", before: indexed },
  { name: "move table", sql: "RENAME TABLE t TO archive.t", before: indexed },
  { name: "flashback", sql: "FLASHBACK TABLE t", before: `${indexed}; DROP TABLE t` },
  { name: "drop index", sql: "DROP INDEX by_k ON t", before: indexed },
  { name: "drop unique index", sql: "DROP INDEX by_k ON t", before: unique },
  { name: "rename index", sql: "ALTER TABLE t RENAME INDEX by_k TO by_key", before: indexed },
  { name: "hide index", sql: "ALTER TABLE t ALTER INDEX by_k INVISIBLE", before: unique },
  { name: "add column", sql: "ALTER TABLE t ADD c INT NOT NULL DEFAULT 5 FIRST", added: c },
  { name: "drop column", sql: "ALTER TABLE t DROP spare" },
  { name: "drop indexed column", sql: "ALTER TABLE t DROP k", before: indexed },
  { name: "drop unique column", sql: "ALTER TABLE t DROP k", before: unique },
  { name: "drop checked column", sql: "ALTER TABLE t DROP k", before: checked },
  { name: "rename column", sql: "ALTER TABLE t RENAME COLUMN k TO renamed", before: indexed },
  { name: "set and drop default", sql: "ALTER TABLE t ALTER k SET DEFAULT 3, ALTER spare DROP DEFAULT" },
  { name: "comment", sql: "ALTER TABLE t COMMENT 'orders'" },
  { name: "widen column", sql: "ALTER TABLE t MODIFY k BIGINT, MODIFY id BIGINT", before: indexed },
  { name: "narrow column", sql: "ALTER TABLE t MODIFY k TINYINT", before: indexed, unfit: 300 },
  { name: "convert unique column", sql: "ALTER TABLE t CHANGE k renamed VARCHAR(2)", before: unique, unfit: 300 },
  { name: "convert checked column", sql: "ALTER TABLE t MODIFY k DECIMAL(3,0) NOT NULL", before: checked },
  { name: "set not null", sql: "ALTER TABLE t MODIFY k INT NOT NULL" },
  { name: "allow null", sql: "ALTER TABLE t MODIFY k INT NULL", before: "ALTER TABLE t MODIFY k INT NOT NULL" },
  { name: "add check", sql: checked, unfit: 300 },
  { name: "drop check", sql: "ALTER TABLE t DROP CHECK small", before: checked, unfit: 300 },
];

/** Those that build an index come in both modes. The others meet a packed index, and some an unpacked one too. */
export const operationCases: OperationCase[] = [
  ...building.flatMap((one) =>
    ["Fast", "Transactional"].map((mode) => ({ ...one, mode, name: `${one.name}, ${mode}` })),
  ),
  ...others.map((one) => ({ ...one, mode: "Fast" })),
  ...others
    .filter(({ name }) => /^(drop unique|convert unique|narrow)/.test(name))
    .map((one) => ({ ...one, mode: "Transactional", name: `${one.name}, unpacked` })),
];

export function operationCase(name: string) {
  return operationCases.find((one) => one.name === name)!;
}
