import { afterAll, beforeAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { errorIn, payloadOf, RawClient } from "../testing/raw-client.js";
import { startTestCluster, type TestCluster, type TestNode, until } from "../testing/test-cluster.js";
import { Command, FieldType } from "./constants.js";
import type { PacketWriter } from "./packet-writer.js";
import { PayloadReader } from "./payload-reader.js";

let cluster: TestCluster;
let node: TestNode;
let port: number;

beforeAll(async () => {
  cluster = await startTestCluster();
  node = await cluster.addNode();
  ({ port } = await node.listen());
});
afterAll(() => cluster.close());

/** For a statement with parameters and columns. */
async function prepare(client: RawClient, sql: string) {
  client.command(Command.prepare, sql);
  const reply = (await client.receive())!;
  if (errorIn(reply)) throw errorIn(reply);
  await client.receiveList();
  await client.receiveList();
  return reply.readUInt32LE(1);
}

function execute(client: RawClient, id: number, type: number, value: (out: PacketWriter) => unknown) {
  client.command(
    Command.execute,
    payloadOf((out) =>
      value(out.integer(id, 4).integer(0, 1).integer(1, 4).integer(0, 1).integer(1, 1).integer(type, 2)),
    ),
  );
}

/** The one text value of a binary result. */
async function receiveText(client: RawClient) {
  await client.receiveList();
  const [row] = await client.receiveList();
  return new PayloadReader(row!.subarray(2)).lengthEncoded().toString();
}

test.each([
  ["tiny", FieldType.tiny, "ff", "-1"],
  ["unsigned tiny", FieldType.tiny | 0x8000, "ff", "255"],
  ["short", FieldType.short, "0080", "-32768"],
  ["long", FieldType.long, "feffffff", "-2"],
  ["unsigned long long", FieldType.longLong | 0x8000, "ffffffffffffffff", "18446744073709551615"],
  ["float", FieldType.float, "0000c03f", "1.5"],
  ["decimal", FieldType.decimal, "052d312e3530", "-1.50"],
  ["date", FieldType.date, "04e807021d", "2024-02-29"],
  ["datetime", FieldType.datetime, "0be807021d0d050978000000", "2024-02-29 13:05:09.000120"],
  ["short datetime", FieldType.timestamp, "04e807021d", "2024-02-29 00:00:00"],
  ["time", FieldType.time, "080101000000020304", "-26:03:04"],
])("a %s parameter keeps its value", async (_name, type, hex, shown) => {
  const client = await RawClient.loggedIn(port);
  execute(client, await prepare(client, "SELECT CONCAT(?, '')"), type, (out) => out.bytes(Buffer.from(hex, "hex")));
  expect(await receiveText(client)).toBe(shown);
});

test("long data is joined, even through a character, and used once", async () => {
  const client = await RawClient.loggedIn(port);
  const id = await prepare(client, "SELECT UPPER(?)");
  for (const piece of ["caf\xc3", "\xa9"]) {
    client.command(
      Command.sendLongData,
      payloadOf((out) => out.integer(id, 4).integer(0, 2).bytes(Buffer.from(piece, "latin1"))),
    );
  }
  execute(client, id, FieldType.string, () => {});
  expect(await receiveText(client)).toBe("CAFÉ");
  execute(client, id, FieldType.string, (out) => out.lengthEncoded("tea"));
  expect(await receiveText(client)).toBe("TEA");
});

test("prepared statements and connections are limited, and count only while they are open", async () => {
  const server = await node.listen({ maxPreparedStatements: 1, maxConnections: 2 });
  const [first, second] = [await RawClient.loggedIn(server.port), await RawClient.loggedIn(server.port)];
  expect(errorIn((await RawClient.connect(server.port)).greeting)).toEqual({
    code: 1040,
    message: expect.stringContaining("max_connections"),
  });
  const id = await prepare(first, "SELECT ?");
  await expect(prepare(second, "SELECT ?")).rejects.toMatchObject({ code: 1461 });
  first.command(
    Command.closeStatement,
    payloadOf((out) => out.integer(id, 4)),
  );
  execute(first, id, FieldType.null, () => {});
  expect(errorIn(await first.receive())?.code).toBe(1243);
  await prepare(first, "SELECT ?");
  first.command(Command.quit);
  await first.receiveUntilClosed();
  await prepare(second, "SELECT ?");
  await RawClient.loggedIn(server.port);
});

test("the small commands answer", async () => {
  await node.session().run("CREATE TABLE listed (id INT, name TEXT)");
  const client = await RawClient.loggedIn(port);
  const ask = (command: number, body?: Buffer | string) => (client.command(command, body), client.receive());
  expect(errorIn(await ask(Command.initDatabase, "nowhere"))?.code).toBe(1049);
  expect((await ask(Command.initDatabase, "SHOP"))![0]).toBe(0);
  client.command(Command.fieldList, "listed\0");
  expect((await client.receiveList()).map(String)).toEqual([
    expect.stringContaining("id"),
    expect.stringContaining("name"),
  ]);
  expect(String(await ask(Command.statistics))).toMatch(/^Uptime: \d+ {2}Threads: \d+/);
  expect(errorIn(await ask(Command.query, "DO 1; DO 2"))?.code).toBe(1064);
  expect((await ask(Command.setOption, Buffer.of(0, 0)))![0]).toBe(0xfe);
  const replies = [await ask(Command.query, "DO 1; DO 2"), await client.receive()];
  expect(replies.map((reply) => reply!.readUInt16LE(3))).toEqual([10, 2]);
  expect(errorIn(await ask(0x12))?.code).toBe(1047);
});

test("a result waits for a client that does not read, and ends when that client leaves", async () => {
  const own = await cluster.addNode();
  const session = own.session();
  await session.run(
    "CREATE TABLE wide (id INT PRIMARY KEY)",
    `INSERT INTO wide VALUES ${Array.from({ length: 2000 }, (_, id) => `(${id})`)}`,
  );
  const client = await RawClient.loggedIn((await own.listen()).port);
  client.command(Command.query, "SELECT REPEAT('x', 60000) FROM shop.wide");
  await client.receive();
  client.socket.pause();
  for (let turn = 0; turn < 50; turn++) await session.rows("SELECT id FROM wide LIMIT 1");
  expect(await session.rows("SHOW STATUS LIKE 'Threads_running'")).toEqual([["Threads_running", "2"]]);
  client.socket.destroy();
  await until(() => own.node.sessionCount === 1);
});

test("no bytes before or after the login crash or hang the node", async () => {
  const bytes = fc.uint8Array({ maxLength: 40, size: "max" }).map((array) => Buffer.from(array));
  const mangled = (valid: Buffer, at: number, junk: Buffer) => Buffer.concat([valid.subarray(0, at), junk]);
  await fc.assert(
    fc.asyncProperty(fc.nat(70), bytes, fc.boolean(), async (at, junk, framed) => {
      const client = await RawClient.connect(port);
      if (framed) client.send(mangled(client.login("mysql_native_password", Buffer.alloc(20, 1)), at, junk));
      client.socket.end(junk);
      await client.receiveUntilClosed();
    }),
    { seed: 3, numRuns: 150 },
  );

  const client = await RawClient.loggedIn(port);
  const id = await prepare(client, "SELECT ?");
  const lasting = Object.values(Command).filter(
    (command) => ![Command.quit, Command.changeUser, Command.resetConnection].includes(command as never),
  );
  const command = fc.oneof(fc.constantFrom(...lasting), fc.constant(Command.execute));
  await fc.assert(
    fc.asyncProperty(
      command,
      fc.constantFrom(...Object.values(FieldType)),
      fc.nat(30),
      bytes,
      async (command, type, at, junk) => {
        const valid = payloadOf((out) =>
          out
            .integer(command === Command.closeStatement ? 0 : id, 4)
            .integer(0, 1)
            .integer(1, 4)
            .integer(0, 1)
            .integer(1, 1)
            .integer(type, 2),
        );
        client.command(command, mangled(valid, at, junk));
        client.command(Command.query, "SELECT @@end_of_round");
        for (let packet; !errorIn((packet = await client.receive()))?.message.includes("end_of_round");)
          expect(packet).toBeDefined();
      },
    ),
    { seed: 4, numRuns: 1500 },
  );
  expect(node.faults).toEqual([]);
});
