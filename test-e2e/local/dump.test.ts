import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, jest, test } from "@jest/globals";
import mysql from "mysql2/promise";
import { type Mariadb, startMariadb } from "../support/mariadb.js";
import { clientFlags, type DevOnEtcd, startDevOnEtcd } from "../support/mysql-tools.js";
import { mysqlFolder, startMysql } from "../support/mysql.js";
import { attempt } from "../support/tools.js";

// Seconds of work take minutes on a crowded machine.
jest.setTimeout(600_000);

const directory = mkdtempSync(join(tmpdir(), "schemastep-dump-"));
const tables = ["everything", "`odd ``name```", "`empty`", "bulk"];
const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
let world: DevOnEtcd;
let mariadb: Mariadb;
let original: unknown;

const schema = `
  CREATE TABLE everything (
    id BIGINT UNSIGNED PRIMARY KEY AUTO_INCREMENT, flag BOOL NOT NULL DEFAULT 1, bits BIT(9) DEFAULT b'101',
    price DECIMAL(20,4), ratio FLOAT, mass DOUBLE, code CHAR(3) COLLATE utf8mb4_bin, old VARCHAR(9) CHARSET latin1,
    body TEXT COMMENT 'it''s long', fixed BINARY(4), raw BLOB, day DATE, span TIME(3), at DATETIME(6), born YEAR,
    seen TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP,
    size ENUM('s','m''s'), tags SET('a','b'), doc JSON,
    UNIQUE KEY (code), KEY by_body (body(10), day DESC), CONSTRAINT positive CHECK (price >= 0));
  CREATE TABLE \`odd \`\`name\`\`\` (\`a;b\` INT, \`select\` VARCHAR(20) DEFAULT 'x\\ny');
  CREATE TABLE empty (id INT PRIMARY KEY AUTO_INCREMENT) AUTO_INCREMENT=500;
  CREATE TABLE bulk (id INT PRIMARY KEY, n INT, word VARCHAR(80), KEY (n), UNIQUE KEY (word));
  SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
  INSERT INTO everything (id) VALUES (0);
  INSERT INTO \`odd \`\`name\`\`\` VALUES (1, '/* no */ -- comment'), (1, '/* no */ -- comment');`;

async function inDatabase<T>(
  port: number,
  database: string | undefined,
  work: (client: mysql.Connection) => Promise<T>,
) {
  const exact = { dateStrings: true, supportBigNumbers: true, bigNumberStrings: true, jsonStrings: true };
  const client = await mysql.createConnection({
    host: "127.0.0.1",
    port,
    user: "root",
    database,
    multipleStatements: true,
    ...exact,
  });
  return work(client).finally(() => client.end());
}

function contentsOf(port: number, database: string) {
  return inDatabase(port, database, async (client) => {
    const contents = [];
    for (const table of tables) {
      contents.push((await client.query(`SELECT * FROM ${table} ORDER BY 1`))[0]);
      const [keys] = await client.query<mysql.RowDataPacket[]>(`SHOW INDEX FROM ${table}`);
      contents.push(
        keys.map((key) => [key.Key_name, key.Column_name, key.Sub_part, Number(key.Non_unique)].join()).sort(),
      );
    }
    return contents;
  });
}

/** Gives the dump's text. Neither program may have anything to complain of. */
async function copy(
  from: { port: number; flags: string[] },
  to: { port: number; database: string },
  [dumper, loader] = ["mariadb-dump", "mariadb"],
) {
  const file = join(directory, "dump.sql");
  const quiet = { code: 0, stdout: "", stderr: "" };
  await inDatabase(to.port, undefined, (client) => client.query(`CREATE DATABASE ${to.database}`));
  expect(await attempt(dumper, [...clientFlags(from.port), `--result-file=${file}`, ...from.flags])).toEqual(quiet);
  const input = readFileSync(file);
  expect(await attempt(loader, [...clientFlags(to.port), to.database], { input })).toEqual(quiet);
  return input.toString("latin1");
}

beforeAll(async () => {
  world = await startDevOnEtcd();
  mariadb = await startMariadb();
  await inDatabase(mariadb.port, undefined, async (client) => {
    await client.query(`CREATE DATABASE source; USE source; ${schema}`);
    const row = [
      2n ** 63n,
      0,
      0x1ff,
      "1234567890123456.7891",
      1.5,
      1e-300,
      "é😀",
      "café",
      "a'b\"c\\d\n\0\x1a",
      Buffer.of(0xff, 0),
      everyByte,
    ];
    const more = [
      "2024-02-29",
      "-838:59:58.999",
      "9999-12-31 23:59:59.999999",
      2155,
      "2038-01-19 03:14:07",
      "m's",
      "a,b",
      '{"a": [1, "é"]}',
    ];
    await client.query("INSERT INTO everything VALUES (?)", [[...row, ...more]]);
    await client.query("INSERT INTO bulk VALUES ?", [
      Array.from({ length: 13_000 }, (_, id) => [id, id % 7, `${id}`.padEnd(70, ".")]),
    ]);
  });
  original = await contentsOf(mariadb.port, "source");
});

afterAll(async () => {
  await Promise.all([world?.stop(), mariadb?.stop()]);
  rmSync(directory, { recursive: true });
});

test("a dump from MariaDB loads, its 1 MB INSERT included", async () => {
  const dump = await copy({ port: mariadb.port, flags: ["source"] }, { port: world.dev.port, database: "loaded" });
  const inserts = dump.split(";\n").filter((statement) => statement.startsWith("INSERT INTO `bulk`"));
  expect(inserts[0].length).toBeGreaterThan(1_000_000);
  expect(await contentsOf(world.dev.port, "loaded")).toEqual(original);
  await inDatabase(world.dev.port, "loaded", (client) => client.query(`ADMIN CHECK TABLE ${tables}`));
});

test.each([
  ["plain", []],
  ["thorough", ["--single-transaction", "--hex-blob", "--routines", "--events"]],
])("a %s dump from us loads into MariaDB", async (database, flags) => {
  const dump = await copy({ port: world.dev.port, flags: [...flags, "loaded"] }, { port: mariadb.port, database });
  expect(dump).toContain("AUTO_INCREMENT=500");
  expect(await contentsOf(mariadb.port, database)).toEqual(original);
});

test("MySQL's own programs take our tables to MySQL 8, and back", async () => {
  const [folder, server] = [await mysqlFolder(), await startMysql()];
  const programs: [string, string] = [join(folder, "bin/mysqldump"), join(folder, "bin/mysql")];
  // MariaDB's JSON arrived here as text with a check, so only this column is of the type.
  const withJson = "CREATE TABLE typed (doc JSON); INSERT INTO typed VALUES ('[\"é\"]')";
  await inDatabase(world.dev.port, "loaded", (client) => client.query(withJson));
  try {
    await copy({ port: world.dev.port, flags: ["loaded"] }, { port: server.port, database: "there" }, programs);
    await copy({ port: server.port, flags: ["there"] }, { port: world.dev.port, database: "back" }, programs);
    expect(await contentsOf(server.port, "there")).toEqual(original);
    expect(await contentsOf(world.dev.port, "back")).toEqual(original);
    const [rows] = await inDatabase(world.dev.port, "back", (client) => client.query("SELECT doc FROM typed"));
    expect(rows).toEqual([{ doc: '["é"]' }]);
  } finally {
    await server.stop();
  }
});

test("a table that was made here with every default goes to MariaDB, and back to us", async () => {
  const select = (client: mysql.Connection) => client.query("SELECT * FROM native").then(([rows]) => rows);
  const rows = await inDatabase(world.dev.port, "shop", async (client) => {
    await client.query(
      `CREATE TABLE native (id INT PRIMARY KEY, name VARCHAR(9), doc JSON); INSERT INTO native VALUES (1, '😀', '["é"]')`,
    );
    return select(client);
  });
  for (const port of [mariadb.port, world.dev.port]) {
    await copy({ port: world.dev.port, flags: ["shop"] }, { port, database: "again" });
    expect(await inDatabase(port, "again", select)).toEqual(rows);
  }
});
