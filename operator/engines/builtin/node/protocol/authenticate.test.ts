import { publicEncrypt } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import mysql from "mysql2/promise";
import { errorIn, RawClient } from "../testing/raw-client.js";
import { startTestCluster, type TestCluster, type TestNode } from "../testing/test-cluster.js";
import { Command } from "./constants.js";

const password = "pässword longer than the nonce";
let cluster: TestCluster;
let node: TestNode;

beforeAll(async () => {
  cluster = await startTestCluster();
  node = await cluster.addNode();
});
afterAll(() => cluster.close());

async function logIn(port: number, user: string, password: string) {
  try {
    await (
      await mysql.createConnection({ host: "127.0.0.1", port, user, password, allowPublicKeyRetrieval: true })
    ).end();
    return "welcome";
  } catch (error) {
    return (error as { errno: number }).errno;
  }
}

describe.each(["mysql_native_password", "caching_sha2_password"] as const)("%s", (authPlugin) => {
  test("admits root with the current password, and nobody else", async () => {
    let current = password;
    const { port } = await node.listen({ authPlugin, password: () => current });
    expect(await logIn(port, "root", password)).toBe("welcome");
    for (const [user, given] of [
      ["root", "wrong"],
      ["root", ""],
      ["Root", password],
      ["", ""],
    ] as const) {
      expect(await logIn(port, user, given)).toBe(1045);
    }
    current = "";
    expect([await logIn(port, "root", password), await logIn(port, "root", "")]).toEqual([1045, "welcome"]);
  });
});

test.each([
  ["caching_sha2_password", "caching_sha2_password"],
  ["auth_gssapi_client", "mysql_native_password"],
] as const)("a client that prefers %s is asked again, for %s", async (preferred, plugin) => {
  const client = await RawClient.connect((await node.listen({ password: () => password })).port);
  client.send(client.login(preferred, Buffer.alloc(0)));
  expect((await client.receive())!.toString("latin1")).toBe(`\xfe${plugin}\0${client.nonce}\0`);
  client.send(client.proof(plugin, password));
  if (plugin === "caching_sha2_password") expect(await client.receive()).toEqual(Buffer.of(1, 3));
  expect((await client.receive())![0]).toBe(0);
});

test.each([
  [password, undefined],
  ["wrong", 1045],
])("the full exchange without TLS takes %s under the RSA key", async (given, code) => {
  const { port } = await node.listen({ authPlugin: "caching_sha2_password", password: () => password });
  const client = await RawClient.connect(port);
  client.send(client.login("caching_sha2_password", Buffer.alloc(32)));
  expect(await client.receive()).toEqual(Buffer.of(1, 4));
  client.send(Buffer.of(2));
  const key = (await client.receive())!.subarray(1).toString();
  client.send(
    publicEncrypt(
      key,
      Buffer.from(`${given}\0`).map((byte, at) => byte ^ client.nonce[at % 20]!),
    ),
  );
  const reply = await client.receive();
  expect([reply![0], errorIn(reply)?.code]).toEqual([code ? 0xff : 0, code]);
});

test("a command in place of a login, or behind a failed one, is not run", async () => {
  const { port } = await node.listen({ password: () => password });
  const [blunt, hasty] = [await RawClient.connect(port), await RawClient.connect(port)];
  blunt.command(Command.query, "CREATE DATABASE sneaked_in_before_any_login");
  hasty.send(hasty.login("mysql_native_password", hasty.proof("mysql_native_password", "wrong")));
  hasty.command(Command.query, "CREATE DATABASE sneaked_in_before_any_login");
  expect((await blunt.receiveUntilClosed()).map((packet) => packet[0])).toEqual([0xff]);
  expect((await hasty.receiveUntilClosed()).map((packet) => errorIn(packet)?.code)).toEqual([1045]);
  expect(await node.session().rows("SHOW DATABASES LIKE 'sneaked%'")).toEqual([]);
});

test("a login that is too slow or too large is cut off by name", async () => {
  const silent = await RawClient.connect((await node.listen({ handshakeMs: 20 })).port);
  expect((await silent.receiveUntilClosed()).map(errorIn)).toEqual([
    { code: 1159, message: expect.stringContaining("connect_timeout") },
  ]);
  const bulky = await RawClient.connect((await node.listen()).port);
  bulky.socket.write(Buffer.of(0, 0, 1, 1));
  expect((await bulky.receiveUntilClosed()).map((packet) => errorIn(packet)?.code)).toEqual([1153]);
});
