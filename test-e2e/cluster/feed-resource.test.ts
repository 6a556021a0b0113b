import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { secrets, services } from "../../operator/kube/resources/built-in.js";
import { schemaFeeds } from "../../operator/kube/resources/schema-feed.js";
import { condition, list, waitForResource } from "../support/api.js";
import { TestCluster } from "../support/cluster.js";
import { kubectl } from "../support/kubectl.js";
import { api, reasonOf } from "../support/manual-node.js";
import { startMysql } from "../support/mysql.js";
import { canReachHost, offerToPods } from "../support/offer-to-pods.js";
import { waitFor } from "../support/wait.js";

const namespace = "default";
const cleanUps = [];
let cluster;

beforeAll(async () => {
  cluster = await TestCluster.create("feed");
  await cluster.mariadb(`CREATE DATABASE shop; USE shop;
    CREATE TABLE orders (id INT PRIMARY KEY); INSERT INTO orders VALUES (1);
    CREATE TABLE secret (id INT PRIMARY KEY); INSERT INTO secret VALUES (99)`);
});

afterAll(() => Promise.all([cluster?.remove(), ...cleanUps.map((cleanUp) => cleanUp())]));

function create(kind, name, fields) {
  cleanUps.push(() => api.delete(kind, { namespace, name }));
  return api.create(kind, { metadata: { namespace, name }, ...fields });
}

const says = (name, reason) => waitForResource("schemafeeds", name, (feed) => reasonOf(feed) === reason);

/** The IDs that the feed's present pod has printed, once they include `last`. */
function printedIds(name, last) {
  return waitFor(`row ${last}`, async () => {
    const lines = (await kubectl("logs", `deployment/${name}-feed`)).split("\n").filter((line) => line.startsWith("{"));
    const ids = lines.flatMap((line) => JSON.parse(line).data ?? []).map(({ id }) => id);
    return ids.includes(last) && ids;
  });
}

test.concurrent("a feed delivers its tables, reports its checkpoint, and starts anew for other tables", async () => {
  const name = `${cluster.name}-log`;
  await create(schemaFeeds, name, { spec: { cluster: cluster.name, tables: ["shop.*", "!shop.secret"] } });
  const { status } = await says(name, "Following");
  expect(status).toMatchObject({ phase: "Following", lagSeconds: expect.any(Number) });
  expect(status.checkpoint).toBeGreaterThan(0);
  await cluster.mariadb("INSERT INTO shop.secret VALUES (98); INSERT INTO shop.orders VALUES (2)");
  expect(await printedIds(name, "2")).toEqual(["1", "2"]);

  await api.patch(schemaFeeds, { namespace, name }, { spec: { tables: ["shop.secret"] } });
  const anew = await says(name, "Following");
  expect(anew.status.checkpointName).not.toBe(status.checkpointName);
  expect(anew.status.checkpoint).toBeGreaterThan(status.checkpoint);
  expect(await printedIds(name, "99")).toEqual(["98", "99"]);

  await api.delete(schemaFeeds, { namespace, name });
  await waitFor("the pod to go", async () => (await list("pods", `schemastep.io/feed=${name}`)).length === 0);
});

test.concurrent("a missing Secret and a sink that is down are named, and the password is not", async () => {
  const name = `${cluster.name}-sink`;
  await create(services, name, { spec: { selector: { no: "pods" }, ports: [{ port: 3306 }] } });
  const sink = { url: `mysql://loader@${name}.default.svc:3306`, passwordSecret: name };
  await create(schemaFeeds, name, { spec: { cluster: cluster.name, sink } });
  expect(condition(await says(name, "SecretUnusable"), "Ready").message).toContain("spec.sink.passwordSecret");

  await create(secrets, name, { stringData: { password: "hunter2" } });
  const failing = await says(name, "FeedFailing");
  expect(condition(failing, "Ready").message).toMatch(/sink/i);
  expect(JSON.stringify([failing, await list("pods", `schemastep.io/feed=${name}`)])).not.toContain("hunter2");

  const withPassword = { spec: { sink: { url: `mysql://loader:hunter2@${name}.default.svc:3306` } } };
  await expect(api.patch(schemaFeeds, { namespace, name }, withPassword)).rejects.toThrow("spec.sink.url");
});

(canReachHost() ? test.concurrent : test.skip)(
  "feeds log in to MySQL 8 with a password, with and without TLS, and again after it restarts",
  async () => {
    const mysql = await startMysql();
    cleanUps.push(() => mysql.stop());
    const address = await offerToPods(mysql.port);
    cleanUps.push(() => address.close());
    const query = async (sql) => {
      const connection = await mysql.connect({ multipleStatements: true, rowsAsArray: true });
      return (await connection.query(sql).finally(() => connection.end()))[0];
    };
    const ca = readFileSync(join(mysql.dataDirectory, "ca.pem"), "utf8");
    const users = ["plain", "tls"];
    for (const user of users) {
      await cluster.mariadb(`CREATE DATABASE ${user}; CREATE TABLE ${user}.t (id INT PRIMARY KEY);
        INSERT INTO ${user}.t VALUES (1)`);
      await query(`CREATE USER ${user} IDENTIFIED WITH caching_sha2_password BY 'hunter2'
        REQUIRE ${user === "tls" ? "SSL" : "NONE"};
        GRANT SELECT, INSERT, DELETE, CREATE, ALTER, INDEX, DROP ON *.* TO ${user}`);
      const name = `${cluster.name}-${user}`;
      await create(secrets, name, { stringData: { password: "hunter2", "ca.crt": ca } });
      const url = `mysql://${user}@${address.host}:${address.port}`;
      const sink = { url, passwordSecret: name, caSecret: user === "tls" ? name : undefined };
      await create(schemaFeeds, name, { spec: { cluster: cluster.name, tables: [`${user}.*`], sink } });
    }
    const copied = (user, count) =>
      waitFor(`${count} rows of ${user}.t`, async () => {
        const rows = await query(`SELECT * FROM ${user}.t ORDER BY id`);
        return rows.length >= count && rows;
      });
    for (const user of users) expect(await copied(user, 1)).toEqual([[1]]);

    await mysql.restart();
    for (const user of users) {
      await cluster.mariadb(`ALTER TABLE ${user}.t ADD n INT DEFAULT 7; INSERT INTO ${user}.t VALUES (2, 8)`);
    }
    for (const user of users) {
      expect((await copied(user, 2)).map(String)).toEqual(["1,7", "2,8"]);
      await says(`${cluster.name}-${user}`, "Following");
    }
  },
  300_000,
);
