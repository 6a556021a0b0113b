import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import type { Connection } from "mysql2/promise";
import { limits } from "../../operator/engines/builtin/node/limits.js";
import { Command } from "../../operator/engines/builtin/node/protocol/constants.js";
import { errorIn, RawClient } from "../../operator/engines/builtin/node/testing/raw-client.js";
import { type DevOnEtcd, startDevOnEtcd } from "../support/mysql-tools.js";
import { waitFor } from "../support/wait.js";

const mebibyte = 2 ** 20;
const listOf = (count: number, item: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => item(at)).join();
const refusal = (errno: number, words: string) => ({ errno, message: expect.stringContaining(words) });

async function countOf(client: Connection, table: string) {
  const [[[count]]] = await client.query<number[][] & never>({
    sql: `SELECT COUNT(*) FROM ${table}`,
    rowsAsArray: true,
  });
  return count;
}

describe("with the chart's etcd", () => {
  let world: DevOnEtcd;
  let client: Connection;
  let silent: RawClient;

  beforeAll(async () => {
    world = await startDevOnEtcd();
    // Its time runs out while the other tests run.
    silent = await RawClient.connect(world.dev.port);
    client = await world.dev.connect({ database: "shop" });
    await client.query("CREATE TABLE t (id INT PRIMARY KEY, a LONGBLOB, b LONGBLOB)");
  });
  afterAll(() => world?.stop());

  test("a packet past 16 MiB goes both ways", async () => {
    const half = Buffer.alloc(9 * mebibyte, "abcdefg");
    const [[row]] = await client.execute<{ a: Buffer; b: Buffer }[] & never>("SELECT ? AS a, ? AS b", [half, half]);
    expect([half.equals(row.a), half.equals(row.b)]).toEqual([true, true]);
  });

  const large = (mebibytes: number) => `REPEAT('x', ${mebibytes * mebibyte})`;
  test.each([
    [
      "statement size",
      () => `INSERT INTO t VALUES (1, '${"x".repeat(limits.packetBytes)}', '')`,
      refusal(1153, "max_allowed_packet"),
    ],
    ["tokens", () => `INSERT INTO t (id) VALUES ${"(1),".repeat(mebibyte)}(1)`, refusal(1153, "tokens")],
    ["nesting", () => `INSERT INTO t (id) VALUES (${"(".repeat(5000)}1${")".repeat(5000)})`, refusal(1436, "200")],
    ["operator chains", () => `INSERT INTO t (id) VALUES (${"1+".repeat(5000)}1)`, refusal(1436, "1000")],
    ["row size", () => `INSERT INTO t VALUES (1, '', ''), (2, ${large(9)}, ${large(9)})`, refusal(1118, "16777216")],
    ["key size", () => "ALTER TABLE t ADD INDEX (a(3073))", refusal(1071, "3072")],
    [
      "transaction size",
      () => `INSERT INTO t (id, a) VALUES ${listOf(7, (id) => `(${id}, ${large(15)})`)}`,
      refusal(1197, "limit"),
    ],
    ["DDL size", () => `ALTER TABLE t /* ${"x".repeat(mebibyte)} */ ADD c INT`, refusal(1153, "262144")],
  ])(
    "past the limit on %s, the error names it, nothing is written and the connection lives",
    async (_limit, sql, error) => {
      await expect(client.query(sql())).rejects.toMatchObject(error);
      expect(await countOf(client, "t")).toBe(0);
    },
  );

  test("parameters and prepared statements", async () => {
    await expect(client.prepare(`DO ${listOf(limits.parameters + 1, () => "?")}`)).rejects.toMatchObject(
      refusal(1390, "65535"),
    );
    const greedy = await RawClient.loggedIn(world.dev.port);
    for (let sent = 0; sent <= limits.preparedStatements; sent++) greedy.command(Command.prepare, "COMMIT");
    let reply;
    for (let received = 0; received <= limits.preparedStatements; received++) reply = await greedy.receive();
    expect(errorIn(reply)).toEqual({ code: 1461, message: expect.stringContaining("max_prepared_stmt_count") });
    greedy.socket.destroy();
    await waitFor("the statements to be freed", () => client.prepare("DO 1"));
  });

  test("handshake time", async () => {
    const said = (await silent.receiveUntilClosed()).map(errorIn);
    expect(said).toEqual([{ code: 1159, message: expect.stringContaining("connect_timeout (10s)") }]);
  });

  test("connections", async () => {
    const others: RawClient[] = [];
    while (others.length < limits.connections - 1) others.push(await RawClient.loggedIn(world.dev.port));
    await expect(world.dev.connect()).rejects.toMatchObject(refusal(1040, "max_connections"));
    expect(await countOf(client, "t")).toBe(0);
    for (const other of others) other.socket.destroy();
    await waitFor("a place to be free", () => world.dev.connect());
  });
});

test("a stock etcd's refusals name its flags, and nothing is half written", async () => {
  const world = await startDevOnEtcd({ flags: [] });
  try {
    const client = await world.dev.connect({ database: "shop" });
    await client.query("CREATE TABLE t (id INT PRIMARY KEY, a LONGBLOB)");
    const insert = (count: number) => client.query(`INSERT INTO t (id) VALUES ${listOf(count, (id) => `(${id})`)}`);
    await expect(insert(1000)).rejects.toMatchObject(refusal(1197, "--max-txn-ops"));
    const heavy = client.query(`INSERT INTO t VALUES (1, REPEAT('x', ${2 * mebibyte}))`);
    await expect(heavy).rejects.toMatchObject(refusal(1197, "--max-request-bytes"));
    expect(await countOf(client, "t")).toBe(0);
    await insert(100);
    expect(await countOf(client, "t")).toBe(100);
  } finally {
    await world.stop();
  }
});
