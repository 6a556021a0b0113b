// `schemastep dev` has neither a password nor TLS, so these tests start the server themselves.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import mysql from "mysql2/promise";
import {
  startTestCluster,
  type TestCluster,
  type TestNode,
} from "../../operator/engines/builtin/node/testing/test-cluster.js";
import { clientFlags } from "../support/mysql-tools.js";
import { attempt, run } from "../support/tools.js";

const password = "correct horse";
const directory = mkdtempSync(join(tmpdir(), "schemastep-tls-"));
let cluster: TestCluster;
let node: TestNode;
let first: Awaited<ReturnType<typeof selfSigned>>;

async function selfSigned(name: string) {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`;
  await run("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], { cwd: directory });
  const path = join(directory, `${name}.crt`);
  return { path, cert: readFileSync(path), key: readFileSync(join(directory, `${name}.key`)) };
}

beforeAll(async () => {
  cluster = await startTestCluster();
  node = await cluster.addNode();
  first = await selfSigned("first");
});
afterAll(async () => {
  await cluster.close();
  rmSync(directory, { recursive: true });
});

const connect = (port: number, options: mysql.ConnectionOptions) =>
  mysql.createConnection({ host: "127.0.0.1", port, user: "root", password, ...options });

describe.each(["mysql_native_password", "caching_sha2_password"] as const)("%s", (plugin) => {
  test("the mariadb client logs in with TLS and without, and not with a wrong password", async () => {
    const { port } = await node.listen({ password: () => password, tls: first });
    const query = [`--default-auth=${plugin}`, "-BNe", "SHOW STATUS LIKE 'Ssl_cipher'"];
    const logIn = (given: string, ...flags: string[]) =>
      attempt("mariadb", [...clientFlags(port), ...flags, ...query], { env: { MYSQL_PWD: given } });
    const tls = [`--ssl-ca=${first.path}`, "--ssl-verify-server-cert"];
    expect((await logIn(password, ...tls)).stdout).toMatch(/^Ssl_cipher\tTLS_/);
    expect((await logIn(password, "--skip-ssl")).stdout).toBe("Ssl_cipher\t\n");
    expect((await logIn("wrong", ...tls)).stderr).toContain("ERROR 1045 (28000)");
  });

  test("mysql2 needs TLS where it is required, and the password inside it", async () => {
    const { port } = await node.listen({ password: () => password, tls: first, requireTls: true, authPlugin: plugin });
    const ssl = { ca: first.cert };
    await expect(connect(port, {})).rejects.toMatchObject({ errno: 3159 });
    await expect(connect(port, { ssl, password: "wrong" })).rejects.toMatchObject({ errno: 1045 });
    const client = await connect(port, { ssl });
    const large = "x".repeat(1 << 20);
    expect((await client.execute("SELECT ? AS echo", [large]))[0]).toEqual([{ echo: large }]);
    await client.end();
  });
});

test("a renewed certificate serves new connections and leaves old ones alone; a broken one is refused", async () => {
  const server = await node.listen({ password: () => password, tls: first });
  const second = await selfSigned("second");
  const old = await connect(server.port, { ssl: { ca: first.cert } });
  server.setTls(second);
  expect(() => server.setTls({ cert: first.cert, key: second.key })).toThrow();
  await expect(connect(server.port, { ssl: { ca: first.cert } })).rejects.toThrow(/self.signed/);
  const fresh = await connect(server.port, { ssl: { ca: second.cert } });
  for (const client of [old, fresh]) {
    expect((await client.query("SELECT 'up' AS state"))[0]).toEqual([{ state: "up" }]);
    await client.end();
  }
  expect(node.faults).toEqual([]);
});
