import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import mysql from "mysql2/promise";
import { startTestCluster, type TestCluster, until } from "../testing/test-cluster.js";

let cluster: TestCluster;
let port: number;
const connections: mysql.Connection[] = [];

async function connect(options: mysql.ConnectionOptions = {}) {
  const exact = { dateStrings: true, supportBigNumbers: true, bigNumberStrings: true, jsonStrings: true };
  const connection = await mysql.createConnection({
    host: "127.0.0.1",
    port,
    user: "root",
    database: "shop",
    ...exact,
    ...options,
  });
  connection.on("error", () => {});
  connections.push(connection);
  return connection;
}

const rowsOf = async (reply: Promise<[unknown, unknown]>) => (await reply)[0];

beforeAll(async () => {
  cluster = await startTestCluster();
  ({ port } = await (await cluster.addNode()).listen());
});

afterAll(async () => {
  for (const connection of connections) connection.destroy();
  await cluster.close();
});

describe.each(["query", "execute"] as const)("through %s", (method) => {
  const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const samples: [type: string, given: unknown, read?: unknown][] = [
    ["TINYINT", -128],
    ["SMALLINT UNSIGNED", 65535],
    ["MEDIUMINT", -8388608],
    ["INT UNSIGNED", 4294967295],
    ["BIGINT", "-9223372036854775808"],
    ["BIGINT UNSIGNED", "18446744073709551615"],
    ["BOOL", true, 1],
    ["BIT(12)", 0xabc, Buffer.of(0x0a, 0xbc)],
    ["DECIMAL(30,5)", "-1234567890123456789012345.67890"],
    ["FLOAT", 1.5],
    ["DOUBLE", 1e-300],
    ["CHAR(4)", "é😀"],
    ["TEXT", "x".repeat(300)],
    ["BLOB", bytes],
    ["DATE", "2024-02-29"],
    ["DATETIME", new Date("2024-02-29T13:05:09Z"), "2024-02-29 13:05:09"],
    ["TIMESTAMP(6)", "2024-02-29 13:05:09.000120"],
    ["TIME(6)", "-838:59:58.000001"],
    ["YEAR", 2155],
    ["ENUM('a','b')", "b"],
    ["SET('a','b')", "b,a", "a,b"],
    ["JSON", '{"a":"é"}', '{"a": "é"}'],
  ];

  test("every type goes there and back, and so does NULL in each", async () => {
    const client = await connect({ timezone: "Z" });
    await client.query(`CREATE TABLE ${method}_types (${samples.map(([type], at) => `c${at} ${type} NULL`)})`);
    const sparse = <T>(values: T[]) => values.map((value, at) => (at % 3 === 0 ? value : null));
    const [given, read] = [samples.map((sample) => sample[1]), samples.map((sample) => sample[2] ?? sample[1])];
    for (const row of [given, sparse(given)]) {
      await client[method](`INSERT INTO ${method}_types VALUES (${samples.map(() => "?")})`, row as never);
    }
    expect(await rowsOf(client[method]({ sql: `SELECT * FROM ${method}_types`, rowsAsArray: true }))).toEqual([
      read,
      sparse(read),
    ]);
  });

  test("an OK carries counts, the new ID and warnings, and an error its code and state", async () => {
    const client = await connect();
    const table = `${method}_counts`;
    await client.query(`CREATE TABLE ${table} (id INT PRIMARY KEY AUTO_INCREMENT, n INT) AUTO_INCREMENT=70000`);
    expect(await rowsOf(client[method](`INSERT INTO ${table} (n) VALUES (1), (2)`))).toMatchObject({
      affectedRows: 2,
      insertId: 70000,
    });
    expect(await rowsOf(client[method](`UPDATE ${table} SET n = 2`))).toMatchObject({
      affectedRows: 2,
      changedRows: 1,
    });
    expect(await rowsOf(client[method](`INSERT IGNORE INTO ${table} VALUES (70000, 1)`))).toMatchObject({
      warningStatus: 1,
    });
    await expect(client[method](`INSERT INTO ${table} VALUES (70000, 1)`)).rejects.toMatchObject({
      errno: 1062,
      sqlState: "23000",
    });
  });
});

test("a prepared statement follows its table through schema changes", async () => {
  const client = await connect();
  await client.query("CREATE TABLE moving (id INT PRIMARY KEY, n INT)");
  await client.query("INSERT INTO moving VALUES (1, 5)");
  const statement = await client.prepare("SELECT * FROM moving WHERE id = ?");
  await client.query("ALTER TABLE moving MODIFY n VARCHAR(5), ADD tier INT DEFAULT 7");
  expect(await rowsOf(statement.execute([1]))).toEqual([{ id: 1, n: "5", tier: 7 }]);
  await client.query("DROP TABLE moving");
  await expect(statement.execute([1])).rejects.toMatchObject({ errno: 1146 });
  await expect(client.prepare("SELECT * FROM moving")).rejects.toMatchObject({ errno: 1146 });
});

test.each([[1], ["1"]])("a key is used for the parameter %j, whatever type the driver sends it as", async (id) => {
  const client = await connect();
  await client.query("CREATE TABLE IF NOT EXISTS keyed (id BIGINT PRIMARY KEY, n INT)");
  for (const operator of ["=", ">"]) {
    const plan = await rowsOf(client.execute(`EXPLAIN SELECT n FROM keyed WHERE id ${operator} ?`, [id]));
    expect(plan).toMatchObject([{ key: "PRIMARY" }]);
  }
});

test("several statements run in order up to the first bad one, and only for a client that asked", async () => {
  const [plain, multiple] = [await connect(), await connect({ multipleStatements: true })];
  await expect(plain.query("SET @a = 1; SET @a = 2")).rejects.toMatchObject({ errno: 1064 });
  expect(await rowsOf(plain.query("SELECT @a AS a;"))).toEqual([{ a: null }]);
  expect(await rowsOf(multiple.query("SELECT 'x' AS a; SELECT 'y' AS b"))).toEqual([[{ a: "x" }], [{ b: "y" }]]);
  await expect(multiple.query("SET @a = 'ran'; SELEC 1; SET @a = 'too far'")).rejects.toMatchObject({ errno: 1064 });
  expect(await rowsOf(multiple.query("SELECT @a AS a"))).toEqual([{ a: "ran" }]);
  await expect(multiple.query(" ")).rejects.toMatchObject({ errno: 1065 });
  expect(await rowsOf(multiple.query("-- nothing"))).toMatchObject({ affectedRows: 0 });
});

test("a latin1 client and a UTF-8 client see the same characters, and bytes stay bytes", async () => {
  const [latin1, utf8] = [await connect({ charset: "latin1_swedish_ci" }), await connect()];
  await utf8.query("CREATE TABLE words (word TEXT, raw BLOB)");
  await latin1.query("INSERT INTO words VALUES ('café', 'é')");
  await latin1.execute("INSERT INTO words VALUES (?, ?)", ["café", "é"]);
  const row = { word: "café", raw: Buffer.of(0xe9) };
  for (const client of [latin1, utf8]) expect(await rowsOf(client.query("SELECT * FROM words"))).toEqual([row, row]);
  expect(
    await rowsOf(latin1.query("SELECT HEX(_binary 'é') AS raw, _utf8mb4'Ã©' AS word, '_binary \"é\"' AS plain")),
  ).toEqual([{ raw: "E9", word: "é", plain: '_binary "é"' }]);
  await expect(connect({ charset: "gbk_chinese_ci" })).rejects.toMatchObject({ errno: 1115 });
  await expect(utf8.query("SET NAMES gbk")).rejects.toMatchObject({ errno: 1115 });
});

test("a reset and a change of user forget the session", async () => {
  const client = await connect();
  await client.query("CREATE TABLE forgotten (id INT PRIMARY KEY)");
  for (const forget of [() => client.reset(), () => client.changeUser({ user: "root", database: "shop" })]) {
    await client.query("SET @a = 1, autocommit = 0");
    await client.query("INSERT INTO forgotten VALUES (1)");
    await forget();
    const state = await rowsOf(client.query("SELECT @a AS a, @@autocommit AS auto, COUNT(*) AS n FROM forgotten"));
    expect(state).toEqual([{ a: null, auto: "1", n: "0" }]);
  }
  await expect(client.changeUser({ user: "other" })).rejects.toMatchObject({ errno: 1045 });
});

test("an unknown database refuses the login", async () => {
  await expect(connect({ database: "nowhere" })).rejects.toMatchObject({ errno: 1049 });
});

test("KILL ends another connection, and a hang-up rolls back", async () => {
  const { node, listen } = await cluster.addNode();
  const server = await listen();
  const [killer, victim, leaver] = [
    await connect({ port: server.port }),
    await connect({ port: server.port }),
    await connect({ port: server.port }),
  ];
  await leaver.query("BEGIN");
  leaver.destroy();
  await killer.query(`KILL ${victim.threadId}`);
  await expect(victim.query("SELECT 1")).rejects.toMatchObject({ fatal: true });
  await until(() => node.sessionCount === 1);
  await expect(killer.query(`KILL ${victim.threadId}`)).rejects.toMatchObject({ errno: 1094 });
});

test("a drain lets an open transaction commit, and turns new clients away", async () => {
  const { node, listen } = await cluster.addNode();
  const server = await listen();
  const [idle, working] = [await connect({ port: server.port }), await connect({ port: server.port })];
  await working.query("CREATE TABLE drained (id INT PRIMARY KEY)");
  await working.query("BEGIN");
  const drained = node.drain(60_000);
  expect(node.ready).toBe(false);
  await expect(idle.query("SELECT 1")).rejects.toMatchObject({ fatal: true });
  await expect(connect({ port: server.port })).rejects.toMatchObject({ errno: 1053 });
  await working.query("INSERT INTO drained VALUES (1)");
  await working.query("COMMIT");
  await drained;
  expect(await rowsOf((await connect()).query("SELECT id FROM drained"))).toEqual([{ id: 1 }]);
});
