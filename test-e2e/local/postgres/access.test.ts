import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { freePort, scratchFolder, serverUser } from "../../../hack/postgres.mjs";
import { openServer } from "../../../operator/engines/index.js";
import { selfSignedDirectory } from "../../support/certificate.js";
import { debianBin, startServer } from "../../support/postgres.js";
import { withOwner } from "../../support/server-owner.js";
import { waitFor } from "../../support/wait.js";

const folder = scratchFolder();
const create = { name: "create", sql: "CREATE TABLE made ()" };
let server, database, authority, otherAuthority;

beforeAll(async () => {
  const [own, other] = await Promise.all([selfSignedDirectory(folder), selfSignedDirectory(folder)]);
  [authority, otherAuthority] = [own, other].map((directory) => join(directory, "ca.crt"));
  chmodSync(own, 0o755);
  if (serverUser.uid) chownSync(join(own, "tls.key"), serverUser.uid, serverUser.gid);
  server = await startServer(15, {
    settings: { ssl: "on", ssl_cert_file: join(own, "tls.crt"), ssl_key_file: join(own, "tls.key") },
  });
  database = await server.createDatabase();
});

afterAll(async () => {
  await server.stop();
  rmSync(folder, { recursive: true });
});

async function troubleWith(target) {
  const opened = await openServer({ password: database.password, ...target });
  return opened
    .overview()
    .then(
      () => undefined,
      (error) => error,
    )
    .finally(() => opened.close());
}

describe("sslmode", () => {
  test.each([
    ["disable", "127.0.0.1", undefined, false],
    ["allow", "127.0.0.1", undefined, false],
    ["prefer", "127.0.0.1", undefined, true],
    ["require", "127.0.0.1", undefined, true],
    ["require", "127.0.0.1", "other", "TlsFailed"],
    ["verify-ca", "localhost", "own", true],
    ["verify-ca", "127.0.0.1", "other", "TlsFailed"],
    ["verify-full", "127.0.0.1", "own", true],
    ["verify-full", "localhost", "own", "TlsFailed"],
    ["verify-full", "127.0.0.1", undefined, "TlsFailed"],
  ])("%s to %s, trusting %s: %s", async (mode, host, trusted, expected) => {
    const ca = trusted && readFileSync(trusted === "own" ? authority : otherAuthority, "utf8");
    const user = database.as(await server.createRole());
    const opened = await openServer({
      url: `${user.urlAt(`${host}:${server.port}`)}?sslmode=${mode}`,
      password: user.password,
      ca,
    });
    const isEncrypted = () =>
      server.admin.value("SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = $1", [
        user.user,
      ]);
    expect(await opened.overview().then(isEncrypted, (error) => error.trouble)).toBe(expected);
    await opened.close();
  });

  test("the command line takes its authority as libpq does", async () => {
    const url = `${database.url}?sslmode=verify-full`;
    expect((await database.cli(["status"], { url, env: { PGSSLROOTCERT: authority } })).code).toBe(0);
    expect((await database.cli(["status"], { url: `${url}&sslrootcert=${otherAuthority}` })).stderr).toMatch(
      /TLS to .* failed/,
    );
  });
});

test("a wrong or missing password, an unknown database and a closed port each name their remedy", async () => {
  const { url } = database;
  expect(await troubleWith({ url, password: "wrong-one" })).toMatchObject({
    trouble: "AuthenticationFailed",
    message: expect.stringMatching(/^(?!.*wrong-one).*Correct the password/),
  });
  expect((await troubleWith({ url, password: undefined })).message).toContain("Give a password");
  expect((await troubleWith({ url: `${url}_not` })).message).toMatch(/does not exist.*Create it/);
  expect(await troubleWith({ url: database.urlAt(`127.0.0.1:${await freePort()}`) })).toMatchObject({
    trouble: "StoreUnavailable",
    passes: true,
  });
  expect((await database.cli(["status"], { url: url.replace("@", ":hunter2@") })).stderr).toMatch(
    /^(?!.*hunter2).*may not hold a password/,
  );
});

test.concurrent("a server that says nothing is given up", async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, "127.0.0.1");
  await once(silent, "listening");
  const opened = await openServer({ url: `postgres://app@127.0.0.1:${silent.address().port}/app` });
  await expect(opened.overview()).rejects.toMatchObject({ trouble: "StoreUnavailable" });
  silent.close();
});

test("each missing privilege is named as the GRANT that mends it", async () => {
  const owned = await server.createDatabase("CREATE SCHEMA app; CREATE TABLE app.t (id int PRIMARY KEY)");
  await withOwner(owned, ({ run }) => run(create));
  const stranger = owned.as(await server.createRole());
  const remedies = [];
  for (
    let ran;
    (ran = await stranger.cli(["apply", "-f", "-"], { input: "ALTER TABLE app.t ADD c int" })).code !== 0;
  ) {
    const [remedy] = /GRANT .*;/.exec(ran.stderr) ?? [ran.stderr];
    expect(remedies).not.toContain(remedy);
    remedies.push(remedy);
    await owned.asSuperuser.query(remedy);
  }
  expect(remedies.map((remedy) => remedy.split(" TO ")[0])).toEqual([
    "GRANT ALL ON SCHEMA schemastep",
    `GRANT CREATE ON DATABASE "${owned.name}"`,
    'GRANT USAGE, CREATE ON SCHEMA "app"',
    `GRANT "${owned.user}"`,
  ]);
});

test("a standby is refused, and a copy rests while it is further behind than maxReplicaLag", async () => {
  const source = await server.createDatabase(
    "CREATE TABLE t AS SELECT generate_series(1, 100) id; ALTER TABLE t ADD PRIMARY KEY (id)",
  );
  const { password, url } = server.admin;
  const prepare = (data, options) =>
    execFileSync(`${debianBin}/pg_basebackup`, ["-D", data, "-R", "--checkpoint=fast", "--no-sync", "-d", url], {
      ...options,
      env: { PGPASSWORD: password },
    });
  const standby = await startServer(15, { password, prepare, settings: { wal_receiver_status_interval: 1 } });
  try {
    expect(await troubleWith({ url: database.urlAt(`127.0.0.1:${standby.port}`) })).toMatchObject({
      trouble: "NotPrimary",
    });
    expect(await troubleWith({ url: `${database.urlAt(`127.0.0.1:${standby.port}`)}?sslmode=require` })).toMatchObject({
      trouble: "TlsFailed",
    });
    await standby.admin.query("SELECT pg_wal_replay_pause()");
    const request = { name: "widen", sql: "ALTER TABLE t ALTER id TYPE bigint", reorg: { maxReplicaLagMs: 500 } };
    await withOwner(source, async ({ run, step, server: opened }) => {
      const { outcome } = await run(request, ({ outcome }) => outcome.kind === "backfill");
      expect(outcome.activity.message).toContain("GRANT pg_read_all_stats");
      const worker = opened.runRange({ jobId: outcome.jobId, range: 0 }, {});
      await waitFor("the lag", () => server.admin.value("SELECT replay_lag > '1s' FROM pg_stat_replication"));
      await server.admin.query(`GRANT pg_read_all_stats TO ${source.user}`);
      await waitFor("a rest", async () => (await step(request)).outcome.activity?.reason === "WaitingForReplicas");
      expect(await source.value("SELECT count(*) FROM schemastep_1_1.t")).toBe("0");
      await standby.admin.query("SELECT pg_wal_replay_resume()");
      expect((await run(request)).progress.phase).toBe("Succeeded");
      await worker;
    });
  } finally {
    await standby.stop();
  }
});

test("a pooler serves the owner only in session mode, and `wait` in any, with SELECT on one view", async () => {
  const pooled = await server.createDatabase();
  const app = pooled.as(await server.createRole());
  const port = await freePort();
  const modes = ["session", "transaction", "statement"];
  writeFileSync(join(folder, "users"), [pooled, app].map(({ user, password }) => `"${user}" "${password}"\n`).join(""));
  const databases = modes.map(
    (mode) => `${mode} = host=127.0.0.1 port=${server.port} dbname=${pooled.name} pool_mode=${mode}`,
  );
  const settings = [
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = scram-sha-256",
    "auth_file = users",
  ];
  writeFileSync(
    join(folder, "pgbouncer.ini"),
    ["[databases]", ...databases, "[pgbouncer]", ...settings, ""].join("\n"),
  );
  const pooler = spawn("/usr/sbin/pgbouncer", ["pgbouncer.ini"], { ...serverUser, cwd: folder, stdio: "ignore" });
  const through = (mode, { user } = pooled) => `postgres://${user}@127.0.0.1:${port}/${mode}`;
  try {
    await waitFor(
      "the pooler",
      async () => !(await troubleWith({ url: through("session"), password: pooled.password })),
    );
    for (const mode of modes.slice(1)) {
      expect(await troubleWith({ url: through(mode), password: pooled.password })).toMatchObject({
        trouble: "PoolerUnsupported",
      });
    }
    expect((await withOwner(pooled, ({ run }) => run(create), { url: through("session") })).progress.phase).toBe(
      "Succeeded",
    );

    const wait = () => app.cli(["wait", create.name], { url: through("transaction", app) });
    await pooled.query(/GRANT .*;/.exec((await wait()).stderr)[0]);
    expect(await wait()).toMatchObject({ code: 0, stdout: "create has succeeded.\n" });
    await expect(app.query("TABLE schemastep.jobs")).rejects.toThrow(/permission denied/);
  } finally {
    pooler.kill();
  }
});

test("a journal of a later format is left alone", async () => {
  const later = await server.createDatabase();
  await withOwner(later, ({ run }) => run(create));
  await later.query("UPDATE schemastep.owner SET format = 2");
  await expect(withOwner(later, () => {})).rejects.toMatchObject({
    trouble: "ServerUnsupported",
    message: expect.stringContaining("format 2"),
  });
});
