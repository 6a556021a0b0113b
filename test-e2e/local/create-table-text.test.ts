import { afterAll, beforeAll, expect, test } from "@jest/globals";
import type { Connection, RowDataPacket } from "mysql2/promise";
import { sampleTables } from "../../operator/engines/builtin/ddl/planning/testing/sample-tables.js";
import { Sandbox } from "../../operator/engines/builtin/ddl/planning/testing/sandbox.js";
import { createTableText } from "../../operator/engines/builtin/schema/create-table-text.js";
import { publicOnly } from "../../operator/engines/builtin/schema/definitions.js";
import { fromStored } from "../../operator/engines/builtin/schema/types/codec.js";
import { knownCollations } from "../../operator/engines/builtin/schema/types/collation.js";
import { formatValue } from "../../operator/engines/builtin/schema/types/format.js";
import { type Mariadb, startMariadb } from "../support/mariadb.js";

let mariadb: Mariadb;
let connection: Connection;

beforeAll(async () => {
  mariadb = await startMariadb();
  connection = await mariadb.connect({ multipleStatements: true });
  await connection.query("CREATE DATABASE shop; USE shop");
});

afterAll(async () => {
  await connection?.end();
  await mariadb?.stop();
});

async function createInMariadb(sql: string) {
  const table = new Sandbox(sql).table();
  await connection.query(`DROP TABLE IF EXISTS t; ${createTableText(table)}`);
  return table;
}

test.each(sampleTables)("MariaDB makes the same columns and indexes from SHOW CREATE TABLE of %s", async (sql) => {
  const table = await createInMariadb(sql);
  const [[shown]] = await connection.query<RowDataPacket[]>("SHOW CREATE TABLE t");
  const theirs = new Sandbox(shown!["Create Table"]).table();
  const outline = ({ columns, primaryKey, indexes }: typeof table) => [
    // MariaDB's JSON is a LONGTEXT.
    columns.map(({ name, type, nullable, comment }) => [name, type.kind.replace("json", "text"), nullable, comment]),
    primaryKey,
    indexes.map((index) => ({ ...index, id: 0 })),
  ];
  expect(outline(theirs)).toEqual(outline(table));
});

test.each(sampleTables.slice(0, 3))("MariaDB fills in the same defaults for %s", async (sql) => {
  const table = await createInMariadb(sql);
  await connection.query("INSERT INTO t () VALUES ()");
  const [[row]] = await connection.query<RowDataPacket[]>({ sql: "SELECT * FROM t", typeCast: (it) => it.buffer() });
  for (const { name, type, default: declared } of publicOnly(table.columns)) {
    if (declared?.kind !== "value") continue;
    const ours = formatValue(type, fromStored(type, declared.value), "+00:00")!;
    expect([name, row![name].toString("latin1")]).toEqual([name, Buffer.from(ours).toString("latin1")]);
  }
});

test.each(knownCollations)("MariaDB has $name, or is given its like", async ({ name }) => {
  await createInMariadb(`CREATE TABLE t (a CHAR(1), b CHAR(1) CHARSET latin1) COLLATE \`${name}\``);
  const [[column]] = await connection.query<RowDataPacket[]>("SHOW FULL COLUMNS FROM t");
  const expected = name.replace("0900_bin", "nopad_bin").replace("0900", "uca1400_nopad");
  expect(column!.Collation ?? "binary").toBe(expected);
});

test("MariaDB keeps trailing spaces apart as we do, and enforces no check that we do not", async () => {
  await createInMariadb("CREATE TABLE t (a VARCHAR(5) PRIMARY KEY, CHECK (a = '') NOT ENFORCED)");
  await connection.query("INSERT INTO t VALUES ('a'), ('a ')");
  await expect(connection.query("INSERT INTO t VALUES ('Á')")).rejects.toMatchObject({ errno: 1062 });
});
