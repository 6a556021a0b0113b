import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "@jest/globals";
import { createConnection } from "mysql2/promise";
import { folderWith, manifest } from "../../operator/cli/testing/scratch-files.js";
import { readQueue } from "../../operator/engines/builtin/ddl/job-reader.js";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { prefixRange } from "../../operator/engines/builtin/store/key-range.js";
import { tombstone } from "../../operator/engines/builtin/table/index-entry.js";
import { decodePage } from "../../operator/engines/builtin/table/page-codec.js";
import { runCli, startCli, startDev, type Dev, type DevOptions, type RunningCli } from "../support/dev.js";
import { freePorts, startEtcd, type Etcd } from "../support/etcd.js";
import { waitFor } from "../support/wait.js";

const running: (Dev | RunningCli)[] = [];
afterEach(() => Promise.all(running.splice(0).map((each) => each.stop("SIGKILL"))));

async function dev(options: DevOptions): Promise<Dev> {
  const started = await startDev(options);
  running.push(started);
  return started;
}

function background(...args: string[]): RunningCli {
  const started = startCli(args);
  running.push(started);
  return started;
}

async function rows(server: Dev, sql: string, node = 0) {
  return (await (await server.connect({ node })).query(sql))[0];
}

const at = (port: number) => ["--host", "127.0.0.1", "--port", `${port}`];
const noKubeconfig = () => ({ KUBECONFIG: "", HOME: folderWith({}), KUBERNETES_SERVICE_HOST: "" });

describe("dev", () => {
  test("applies files, folders and standard input, serves on each node, and stops cleanly", async () => {
    const seed = join(folderWith({ "seed.sql": "INSERT INTO shop.orders (customer_id) VALUES (7)" }), "seed.sql");
    const input = Buffer.from(
      `\ufeff${manifest("piped", "ALTER TABLE shop.orders ADD piped INT DEFAULT 3")}`,
      "utf16le",
    );
    const server = await dev({ nodes: 3, files: ["examples", seed, "-"], input });
    expect(new Set(server.ports).size).toBe(3);
    await rows(server, "ALTER TABLE shop.orders ADD INDEX by_piped (piped)", 1);
    const query = "SELECT customer_id FROM shop.orders FORCE INDEX (by_piped) WHERE piped = 3";
    expect(await rows(server, query, 2)).toEqual([{ customer_id: 7 }]);
    await expect(rows(server, "DROP TABLE shop.nope")).rejects.toMatchObject({ errno: 1051 });
    expect(await server.stop()).toMatchObject({ code: 0, stderr: "" });
  });

  test("takes the ports from --port on, and names one that is in use", async () => {
    const [port] = await freePorts(1);
    const rival = createServer().listen(port, "127.0.0.1");
    await once(rival, "listening");
    const refused = await runCli(["dev", "--port", `${port}`, "--nodes", "1"]).finally(() => rival.close());
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining(`Port ${port} is in use`) });

    // Whoever else is on the machine may have the next port, which is an answer too.
    const second = background("dev", "--port", `${port}`, "--nodes", "2");
    const answer = await second.printed(/^Ready.*\n/).then(String, () => second.stderr);
    expect(answer).toMatch(new RegExp(`:${port}, 127.0.0.1:${port + 1};|Port ${port + 1} is in use`));
  });
});

describe("with etcd", () => {
  let etcd: Etcd;
  beforeAll(async () => {
    etcd = await startEtcd({ flags: ["--max-txn-ops=10000"] });
  });
  afterAll(() => etcd.stop());

  const values = Array.from({ length: 1500 }, (_, id) => `(${id}, ${id % 1499})`);
  const table = `CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, a INT); INSERT INTO d.t VALUES ${values}`;

  test("dev finishes what a killed one began, and repeats no file", async () => {
    const options = { etcd: etcd.url, prefix: "/killed", files: [folderWith({ "table.sql": table })] };
    const input = manifest("slow", "ALTER TABLE d.t ADD INDEX by_a (a)", "reorg: {maxRowsPerSecond: 1}");
    const args = ["dev", "--port=0", `--etcd=${etcd.url}`, "--prefix=/killed", "-f", options.files[0], "-f", "-"];
    const first = startCli(args, { input });
    running.push(first);
    const store = connectEtcd({ endpoints: [etcd.url], prefix: "/killed" });
    await waitFor("the backfill", async () => (await readQueue(store))[0]?.run?.scan).finally(() => store.close());
    await first.stop("SIGKILL");

    const second = await dev(options);
    expect(second.process.stdout).toMatch(/^table: skipped.*\n.*table\.sql:1: skipped/);
    expect(await runCli(["wait", "slow", ...at(second.port)])).toMatchObject({ code: 0 });
    const { stdout } = await runCli(["check", "d", ...at(second.port)]);
    expect(stdout).toBe("d.t: OK, 1500 rows, 1500 entries in by_a\n1 table checked, 0 failed.\n");

    await dev(options);
    expect(await second.process.finished).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: .*owner/i) });
  });

  test("plan finds the rows in the way beside a running owner, and check finds a lost entry", async () => {
    const folder = folderWith({
      "1.sql": `${table}; CREATE INDEX by_a ON d.t (a)`,
      "2.sql": "CREATE TABLE d.u (a INT)",
    });
    const server = await dev({ etcd: etcd.url, files: [folder] });
    const input = "ALTER TABLE d.t ADD UNIQUE (a)";
    const plan = await runCli(["plan", "--etcd", etcd.url, "-f", join(folder, "2.sql"), "-f", "-", "-o", "json"], {
      input,
    });
    expect(plan.code).toBe(1);
    expect(JSON.parse(plan.stdout).changes).toMatchObject([
      { name: "2", verdict: "ranBefore" },
      { statements: [{ rowsToScan: 1500, problems: [{ message: expect.stringMatching(/id=0.*id=1499/) }] }] },
    ]);
    await rows(server, "ALTER TABLE d.u ADD b INT");

    const store = connectEtcd({ endpoints: [etcd.url], prefix: "/schemastep/dev" });
    const [{ entries }] = (await store.read([{ range: prefixRange("p"), limit: 1 }])).results;
    const [{ key }] = decodePage(entries[0].value, prefixRange("i"));
    await store.commit({ guards: [], writes: [{ kind: "put", key, value: tombstone }] });
    await store.close();
    const check = await runCli(["check", "-o", "json", ...at(server.port)]);
    expect(check.code).toBe(1);
    expect(JSON.parse(check.stdout).tables).toMatchObject([
      { table: "t", ok: false, message: expect.stringContaining("1 missing") },
      { table: "u", ok: true },
    ]);
  });
});

describe("wait", () => {
  test("outlasts a database that is not there, and holds until the last statement is done", async () => {
    const [port] = await freePorts(1);
    const waiting = background("wait", "slow", ...at(port));
    await waiting.printed(/Cannot ask/);
    const input = manifest("slow", "CREATE DATABASE a;\nCREATE DATABASE b", "paused: true");
    const server = startCli(["dev", "--port", `${port}`, "--nodes", "1", "-f", "-"], { input });
    running.push(server);
    await waiting.printed(/slow is (Paused|Queued)/);

    const connection = await createConnection({ host: "127.0.0.1", port, user: "root" });
    await connection.query("ADMIN RESUME DDL JOBS 1").finally(() => connection.destroy());
    expect(await waiting.finished).toMatchObject({ code: 0, stdout: expect.stringContaining("slow has succeeded") });
  });

  test("fails on a cancelled change, a wrong password and a timeout", async () => {
    const server = await dev({ files: ["-"], input: manifest("undone", "CREATE DATABASE a", "cancel: true") });
    const env = { MYSQL_HOST: "127.0.0.1", MYSQL_TCP_PORT: `${server.port}`, MYSQL_PWD: "" };
    const results = await Promise.all([
      runCli(["wait", "undone"], { env }),
      runCli(["wait", "undone"], { env: { ...env, MYSQL_PWD: "hunter2" } }),
      runCli(["wait", "x' OR '1", "--timeout", "500ms"], { env }),
    ]);
    expect(results).toMatchObject(
      [/undone ended as Cancelled/, /Access denied/, /Timed out/].map((why) => ({
        code: 1,
        stderr: expect.stringMatching(why),
      })),
    );
    expect(JSON.stringify(results)).not.toContain("hunter2");
  });
});

test("import writes changes that plan replays, and overwrites no edit", async () => {
  const migrations = folderWith({
    "V1__create.sql": "CREATE DATABASE app; CREATE TABLE t (a INT, b INT);",
    "V2__index.sql": "CREATE INDEX by_a ON t (a);",
    "V10__drop.sql": "DROP INDEX by_a ON t; ALTER TABLE t DROP b;",
  });
  const out = join(folderWith({}), "changes");
  const importAll = () => runCli(["import", migrations, "--database", "app", "--output-dir", out]);
  expect(await importAll()).toMatchObject({ code: 0, stderr: "" });
  expect(readdirSync(out)).toEqual(["v1-create.yaml", "v10-drop.yaml", "v2-index.yaml"]);

  const plan = await runCli(["plan", "-f", out], { env: noKubeconfig() });
  expect(plan).toMatchObject({ code: 0, stderr: expect.stringContaining("offline") });
  expect(plan.stdout).toMatch(
    /scans 0 rows[^]*point of no return[^]*destroys column app\.t\.b[^]*3 changes would succeed/,
  );

  writeFileSync(join(out, "v2-index.yaml"), "# edited");
  expect(await importAll()).toMatchObject({ code: 1, stderr: expect.stringContaining("v2-index.yaml exists") });
  expect(readFileSync(join(out, "v2-index.yaml"), "utf8")).toBe("# edited");
});

test.each([
  [["dev", "--port", "0", "-f", "-"], "CREATE DATABASE a;\nDROP TABLE a.t", /^error: stdin:2: Unknown table/],
  [["dev", "--nodes", "0"], "", /from 1 to 64/],
  [["plan", "--offline", "-f", "no\x1b[2Jpe.sql"], "", /^error: no\ufffd\[2Jpe\.sql: There is no such file/],
  [["watch", "--timeout", "5"], "", /such as 30s/],
  [["status"], "", /^error: No Kubernetes configuration/],
])("%j fails in one line", async (args, input, message) => {
  const { code, stderr } = await runCli(args, { input, env: noKubeconfig() });
  expect(code).toBe(1);
  expect(stderr).toMatch(message);
  expect(stderr.trimEnd()).not.toContain("\n");
});
