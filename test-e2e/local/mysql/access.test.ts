// Logging in, privileges, replicas, and servers that must be refused.
import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { scratchFolder } from "../../../hack/postgres.mjs";
import { openServer } from "../../../operator/engines/index.js";
import { addressOf } from "../../../operator/engines/mysql/connection/address.js";
import { Session } from "../../../operator/engines/mysql/connection/session.js";
import { selfSignedDirectory } from "../../support/certificate.js";
import { flavours, startServer } from "../../support/mysql-database.js";
import { claim, withOwner } from "../../support/server-owner.js";
import { freePort } from "../../support/sql-server.js";
import { waitFor } from "../../support/wait.js";
import { plain } from "./cases.js";
import { waysOf } from "./harness.js";

const widen = { name: "widen", sql: "ALTER TABLE t MODIFY k bigint" };
const folder = scratchFolder();
afterAll(() => rmSync(folder, { recursive: true }));

async function troubleWith(target) {
  const opened = await openServer(target);
  return opened
    .overview()
    .then(
      () => undefined,
      (error) => error,
    )
    .finally(() => opened.close());
}

describe.each(flavours)("%s", (flavour) => {
  let server, replica, database, authorities;

  beforeAll(async () => {
    const [own, other] = await Promise.all([selfSignedDirectory(folder), selfSignedDirectory(folder)]);
    authorities = {
      own: readFileSync(join(own, "ca.crt"), "utf8"),
      other: readFileSync(join(other, "ca.crt"), "utf8"),
    };
    const tls = [`--ssl-cert=${join(own, "tls.crt")}`, `--ssl-key=${join(own, "tls.key")}`];
    [server, replica] = await Promise.all([
      startServer(flavour, [...tls, "--log-bin=binlog", "--server-id=1", "--sync-binlog=0", "--local-infile=1"]),
      startServer(flavour, [
        "--server-id=2",
        "--relay-log=relay",
        "--log-bin-trust-function-creators=1",
        "--replicate-wild-ignore-table=%.～%",
      ]),
    ]);
    const source = `MASTER_HOST = '127.0.0.1', MASTER_PORT = ${server.port}, MASTER_USER = 'root', MASTER_SSL = 0`;
    const [{ File, Position }] = await server.admin.query("SHOW MASTER STATUS");
    await replica.admin.query(
      `CHANGE MASTER TO ${source}, MASTER_LOG_FILE = '${File}', MASTER_LOG_POS = ${Position}; START SLAVE; SET GLOBAL read_only = 1`,
    );
    database = await server.createDatabase(plain);
  });

  afterAll(() => Promise.all([server.stop(), replica.stop()]));

  test.each([
    ["ssl-mode=DISABLED", "127.0.0.1", undefined, false],
    ["", "127.0.0.1", undefined, true],
    ["ssl-mode=required", "127.0.0.1", undefined, true],
    ["sslmode=require", "127.0.0.1", "other", "TlsFailed"],
    ["ssl-mode=VERIFY_CA", "localhost", "own", true],
    ["ssl-mode=VERIFY_IDENTITY", "127.0.0.1", "own", true],
    ["sslmode=verify-full", "localhost", "own", "TlsFailed"],
    ["sslmode=verify-full", "127.0.0.1", undefined, "TlsFailed"],
  ])(
    "a new user, whose password the server has not cached, logs in with ?%s to %s, trusting %s: %s",
    async (mode, host, trusted, expected) => {
      const { user, password } = await server.createUser(`SELECT ON ${database.name}.*`);
      const url = `mysql://${user}@${host}:${server.port}/${database.name}?${mode}`;
      const isEncrypted = async (session) =>
        (await session.one("SHOW STATUS LIKE 'Ssl_cipher'").finally(() => session.close())).Value !== "";
      expect(
        await Session.open(addressOf({ url, password, ca: authorities[trusted] })).then(
          isEncrypted,
          (error) => error.trouble,
        ),
      ).toBe(expected);
    },
  );

  test("a wrong password, an unknown database, a closed port and a replica each name their remedy", async () => {
    const { url, password } = database;
    expect(await troubleWith({ url, password: "wrong-one" })).toMatchObject({
      trouble: "AuthenticationFailed",
      message: expect.stringMatching(/^(?!.*wrong-one).*Correct the password/),
    });
    expect((await troubleWith({ url: url.replace("?", "twin?"), password })).message).toMatch(
      /Unknown database.*Create it/,
    );
    expect(await troubleWith({ url: database.urlAt(await freePort()), password })).toMatchObject({
      trouble: "StoreUnavailable",
      passes: true,
    });
    await waitFor(
      "the user on the replica",
      async () => (await troubleWith({ url: database.urlAt(replica.port), password })).trouble === "NotPrimary",
    );
  });

  test("a proxy that announces a connection ID of its own is refused", async () => {
    const proxy = createServer((client) => {
      const upstream = connect(server.port, "127.0.0.1").on("error", () => {});
      client
        .on("error", () => {})
        .on("close", () => upstream.destroy())
        .pipe(upstream);
      upstream.once("data", (greeting) => {
        // It follows the version, which ends in a zero.
        greeting.writeUInt32LE(999_999, greeting.indexOf(0, 5) + 1);
        client.write(greeting);
        upstream.pipe(client);
      });
    }).listen(0, "127.0.0.1");
    await once(proxy, "listening");
    const trouble = await troubleWith({ url: database.urlAt(proxy.address().port), password: database.password });
    proxy.close();
    expect(trouble).toMatchObject({ trouble: "PoolerUnsupported" });
  });

  test("the server cannot read our files", async () => {
    writeFileSync(join(folder, "secret"), "7\n");
    const sql = `LOAD DATA LOCAL INFILE '${join(folder, "secret")}' INTO TABLE t (k)`;
    expect((await withOwner(database, ({ run }) => run({ name: "load", sql }))).progress.error.message).toContain(
      "Use INSERT",
    );
    const session = await Session.open(addressOf(database));
    await expect(session.send(sql).finally(() => session.close())).rejects.toThrow(/disabled|not allowed/);
  });

  test("each missing privilege is named as the statement that mends it", async () => {
    const owned = await server.createDatabase(plain);
    const stranger = owned.as(await server.createUser(`SELECT ON ${owned.name}.*`));
    const remedies = [];
    for (;;) {
      const waits = ({ outcome }) => outcome.reason === "MissingPrivilege";
      const { message } = await withOwner(stranger, async ({ run }) => (await run(widen, waits)).outcome).catch(
        (error) => error,
      );
      if (!message) break;
      const [, remedy] = /Run: (.*)/.exec(message) ?? [message, message];
      expect(remedies).not.toContain(remedy);
      remedies.push(remedy);
      await server.admin.query(remedy);
    }
    expect(remedies.map((remedy) => remedy.split(" TO ")[0])).toEqual([
      "GRANT PROCESS ON *.*",
      `GRANT ALL ON \`${owned.name}\`.*`,
      "GRANT ALL ON `schemastep\\_%`.*",
      "SET GLOBAL log_bin_trust_function_creators = 1;",
    ]);
  });

  test("a second owner, and STATEMENT format, are refused", async () => {
    await withOwner(database, () => expect(claim(database)).rejects.toMatchObject({ trouble: "DatabaseInUse" }));
    await server.admin.query("SET GLOBAL binlog_format = STATEMENT");
    const refusal = await claim(database).catch((error) => error);
    await server.admin.query("SET GLOBAL binlog_format = ROW");
    expect(refusal).toMatchObject({ trouble: "ServerUnsupported", message: expect.stringContaining("ROW or MIXED") });
  });

  /** Steps and works until the change has ended, as `apply` does. */
  async function drive({ step, server: opened }, request) {
    const workers = new Map();
    const result = await waitFor(
      "the end",
      async () => {
        const stepped = await step(request);
        const { kind, jobId, ranges = [] } = stepped.outcome;
        for (const range of ranges) if (!workers.has(range)) workers.set(range, opened.runRange({ jobId, range }, {}));
        return kind === "finished" && stepped;
      },
      { intervalMs: 20 },
    );
    await Promise.all(workers.values());
    return result.progress;
  }

  test("an index is built by a copy, which rests while a replica's lag is unknown or too great, and the replica ends the same", async () => {
    await server.admin.query("SET GLOBAL log_bin_trust_function_creators = 1");
    const source = await server.createDatabase(plain);
    const request = {
      name: "index",
      sql: "ALTER TABLE t ADD KEY (c)",
      reorg: { maxReplicaLagMs: 300, maxRowsPerSecond: 4 },
    };
    const rests = ({ outcome }) => outcome.activity?.reason === "WaitingForReplicas";
    expect((await withOwner(source, ({ run }) => run(request, rests))).outcome.activity.message).toContain(
      "no replica is named",
    );
    await withOwner(
      source,
      async (owner) => {
        const says = (pattern) =>
          waitFor(`${pattern}`, async () =>
            pattern.test((await owner.step(request)).outcome.activity?.message ?? "nothing"),
          );
        await says(/^nothing/);
        await replica.admin.query("STOP SLAVE SQL_THREAD");
        await says(/behind, which is over maxReplicaLag/);
        await replica.admin.query("START SLAVE");
        const progress = await drive(owner, { ...request, reorg: { maxReplicaLagMs: 5000 } });
        expect([progress.phase, waysOf(progress.statements)]).toEqual(["Succeeded", "copy"]);
      },
      { replicas: [source.urlAt(replica.port)] },
    );
    const wanted = await source.dump();
    const mirrored = Object.assign(source.as(source), { server: replica });
    await waitFor("the replica", async () => (await mirrored.dump()) === wanted);
  });

  test("a replica that filters our tables out stops the change, and a table that replication feeds is not copied", async () => {
    const source = await server.createDatabase(`${plain} RENAME TABLE t TO é`);
    const request = {
      name: "widen",
      sql: "ALTER TABLE é MODIFY k bigint",
      reorg: { maxReplicaLagMs: 5000, maxRowsPerSecond: 4 },
    };
    await replica.admin.query("SET GLOBAL read_only = 0");
    const mirrored = Object.assign(source.as(source), { server: replica });
    await waitFor("the replica", () => mirrored.value("SELECT 1 FROM é"));
    const progress = await withOwner(source, (owner) => drive(owner, request), { replicas: [mirrored.url] });
    expect(progress.error.message).toContain("filters out");

    const fed = await replica.createDatabase(plain);
    expect((await withOwner(fed, ({ run }) => run(widen))).outcome.message).toContain("arrive by replication");
  });
});

test("a server that says nothing is given up", async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, "127.0.0.1");
  await once(silent, "listening");
  expect(await troubleWith({ url: `mysql://app@127.0.0.1:${silent.address().port}/app` })).toMatchObject({
    trouble: "StoreUnavailable",
  });
  silent.close();
});
