const column = (name: string): object => ({ kind: "column", name });
const string = (value: string): object => ({ kind: "string", value });
const number = (text: string): object => ({ kind: "number", text });
const parameter = (index: number): object => ({ kind: "parameter", index });
const system = (scope: string, name: string, value: object): object => ({ kind: "system", scope, name, value });
const altering = (...clauses: object[]): object => ({ kind: "alterTable", clauses });

/** Statements, and the part of the tree that each is there to show. */
export const accepted: [string, object][] = [
  [
    "SELECT DISTINCT /*!40001 SQL_NO_CACHE */ d.t.*, a + 1 AS `x`, b 'y', status FROM d.t u FORCE INDEX (PRIMARY, i)",
    {
      distinct: true,
      items: [{ kind: "star", database: "d", table: "t" }, { text: "a + 1", alias: "x" }, { alias: "y" }, {}],
      from: { table: { database: "d", name: "t" }, alias: "u", hints: [{ kind: "force", indexes: ["PRIMARY", "i"] }] },
    },
  ],
  [
    "SELECT a FROM t WHERE b IN (?, 1) GROUP BY a HAVING c ORDER BY a DESC, 2 LIMIT ?, ? FOR UPDATE",
    {
      groupBy: [column("a")],
      having: column("c"),
      orderBy: [{ descending: true }, { expression: number("2"), descending: false }],
      limit: { offset: parameter(1), count: parameter(2) },
      lock: "update",
    },
  ],
  ["SELECT 1 FROM DUAL LIMIT ? OFFSET ? LOCK IN SHARE MODE", { limit: { count: parameter(0) }, lock: "share" }],
  [
    "SELECT t.select, 1a, t.2b, @@SESSION.Tx, @`a b`",
    {
      items: [
        { expression: { table: "t", name: "select" } },
        { expression: column("1a") },
        { expression: column("2b") },
        { expression: { scope: "session", name: "tx" } },
        { expression: { name: "a b" } },
      ],
    },
  ],
  [
    `SELECT KCU.TABLE_NAME, RC.UPDATE_RULE FROM INFORMATION_SCHEMA.KEY_COLUMN_USAGE AS KCU
      JOIN INFORMATION_SCHEMA.REFERENTIAL_CONSTRAINTS AS RC USING(CONSTRAINT_NAME) WHERE KCU.TABLE_NAME = 't'`,
    { items: [{ alias: "TABLE_NAME" }, { alias: "UPDATE_RULE" }], where: { kind: "boolean", value: false } },
  ],
  [
    "INSERT IGNORE t (a, b) VALUE (DEFAULT, DEFAULT(b)), () AS n ON DUPLICATE KEY UPDATE a = VALUES(a)",
    {
      ignore: true,
      rows: [[{ kind: "defaultKeyword" }, { kind: "default" }], []],
      rowAlias: { name: "n" },
      onDuplicate: [{ column: { name: "a" }, value: { kind: "insertedValue" } }],
    },
  ],
  [
    "REPLACE INTO t SET a = 1, b = 'x'",
    { replace: true, columns: [{ name: "a" }, { name: "b" }], rows: [[number("1"), string("x")]] },
  ],
  [
    "UPDATE IGNORE t SET t.a = a - 1 WHERE b ORDER BY a LIMIT 3",
    { kind: "update", ignore: true, limit: { count: number("3") } },
  ],
  ["DELETE QUICK FROM t WHERE a", { kind: "delete", where: column("a") }],
  ["EXPLAIN DELETE FROM t", { kind: "explain", statement: { kind: "delete" } }],
  ["DESC t a", { kind: "show", what: "columns", like: "a" }],
  ["DO 1--1", { expressions: [{ operator: "-", right: number("-1") }] }],

  ["START TRANSACTION READ ONLY /*!40100 , WITH CONSISTENT SNAPSHOT */", { readOnly: true, consistentSnapshot: true }],
  ["COMMIT WORK AND CHAIN", { kind: "commit", chain: true }],
  ["ROLLBACK TO SAVEPOINT s", { kind: "rollbackToSavepoint", name: "s" }],
  ["RELEASE SAVEPOINT s", { kind: "releaseSavepoint" }],
  [
    "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ WRITE",
    { scope: "session", isolation: "REPEATABLE-READ", readOnly: false },
  ],
  [
    "SET NAMES 'UTF8' COLLATE utf8_bin, CHARACTER SET DEFAULT",
    { settings: [{ charset: "utf8", collation: "utf8_bin" }, { kind: "names" }] },
  ],
  [
    "/*!40014 SET @old=@@UNIQUE_CHECKS, UNIQUE_CHECKS=0, names = NULL */",
    { settings: [{ kind: "user", name: "old" }, system("session", "unique_checks", number("0")), { name: "names" }] },
  ],
  [
    "SET GLOBAL tidb_ddl_enable_fast_reorg = ON, a = OFF, @@b = DEFAULT",
    {
      settings: [
        system("global", "tidb_ddl_enable_fast_reorg", string("ON")),
        system("global", "a", string("OFF")),
        system("session", "b", { kind: "defaultKeyword" }),
      ],
    },
  ],
  ["LOCK TABLES a READ /*!32311 LOCAL */, b AS c WRITE", { tables: [{ write: false }, { write: true }] }],
  ["/*!40000 ALTER TABLE t DISABLE KEYS */", { kind: "toggleKeys" }],
  ["/*M! KILL QUERY 7 */", { kind: "kill", queryOnly: true, connection: number("7") }],
  ["FLUSH /*!40101 LOCAL */ TABLES", { kind: "flush" }],

  [
    "SHOW FULL FIELDS FROM t IN d WHERE field = 'a'",
    { what: "columns", full: true, table: { database: "d" }, where: {} },
  ],
  ["show table status like 't\\_1'", { what: "tableStatus", like: "t\\_1" }],
  ["SHOW GLOBAL VARIABLES", { what: "variables", scope: "global" }],
  ["SHOW CREATE DATABASE IF NOT EXISTS d", { what: "createDatabase", ifNotExists: true }],
  ["SHOW WARNINGS LIMIT 2", { what: "warnings", limit: { count: number("2") } }],
  ["ADMIN SHOW DDL JOBS 5 WHERE state", { kind: "adminShowDdlJobs", count: 5, where: column("state") }],
  ["ADMIN SHOW DDL JOB QUERIES LIMIT 3 OFFSET 4", { jobIds: [], limit: { count: 3, offset: 4 } }],
  ["ADMIN PAUSE DDL JOBS 1, 2", { action: "pause", jobIds: [1, 2] }],
  ["ADMIN ALTER DDL JOBS 9 THREAD = 8, BATCH_SIZE = 64", { jobId: 9, settings: { workers: 8, batchSize: 64 } }],
  ["ADMIN CHECK INDEX t i", { kind: "adminCheckIndex", index: "i" }],

  [
    "CREATE DATABASE /*!32312 IF NOT EXISTS*/ d /*!40100 DEFAULT CHARACTER SET utf8 */ /*!80016 DEFAULT ENCRYPTION='N' */",
    { ifNotExists: true, options: { charset: "utf8" } },
  ],
  ["ALTER DATABASE CHARSET = latin1", { name: undefined, options: { charset: "latin1" } }],
  [
    `CREATE TABLE t (k INTEGER DEFAULT '0' NOT NULL, text DOUBLE PRECISION (5,2) UNSIGNED, date CHAR(2) BINARY DEFAULT 'a' COLLATE x,
      CONSTRAINT c UNIQUE USING BTREE (k DESC), CHECK (k > 0) NOT ENFORCED) /*! ENGINE = innodb */, ROW_FORMAT=DYNAMIC AUTO_INCREMENT=5`,
    {
      elements: [
        { column: { nullable: false, default: { expression: string("0") } } },
        { column: { type: { name: "DOUBLE PRECISION", length: 5, scale: 2, unsigned: true } } },
        { column: { type: { binary: true, collation: "x" }, default: { expression: string("a") } } },
        { index: { role: "unique", name: "c", parts: [{ descending: true }] } },
        { check: { text: "k > 0", enforced: false } },
      ],
      options: { autoIncrement: "5" },
    },
  ],
  ["CREATE TABLE t (LIKE u)", { kind: "createTableLike", source: { name: "u" } }],
  [
    "CREATE UNIQUE INDEX IF NOT EXISTS i ON t (a(3)) INVISIBLE ALGORITHM = INPLACE LOCK NONE",
    altering({ ifNotExists: true, index: { role: "unique", invisible: true } }),
  ],
  ["ALTER TABLE t ADD (a INT, INDEX (a)), FORCE, LOCK = NONE", altering({ kind: "addColumn" }, { kind: "addIndex" })],
  [
    "ALTER TABLE t ADD a INT CHECK (a) NOT NULL AFTER first",
    altering({ column: { nullable: false, checks: [{ enforced: true }] }, position: { column: "first" } }),
  ],
  [
    "ALTER TABLE t CHANGE a b TIMESTAMP(3) DEFAULT current_timestamp(3) ON UPDATE NOW(3) FIRST",
    altering({
      name: "a",
      column: { name: "b", default: { kind: "currentTimestamp", precision: 3 }, onUpdate: { precision: 3 } },
    }),
  ],
  [
    "ALTER TABLE t ALTER a SET DEFAULT -1, ALTER COLUMN b DROP DEFAULT",
    altering({ default: { expression: number("-1") } }, { kind: "setDefault" }),
  ],
  [
    "ALTER TABLE t RENAME KEY a TO b, RENAME d.u",
    altering({ kind: "renameIndex" }, { to: { database: "d", name: "u" } }),
  ],
  ["DROP TABLES IF EXISTS a, d.b CASCADE", { ifExists: true, tables: [{ name: "a" }, { database: "d" }] }],
];
