// etcd 3.6.5 answers Status only for the root role.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { put, write } from "../../operator/engines/builtin/store/testing/shorthand.js";
import { startDev } from "../support/dev.js";
import { type Etcd, startEtcd, requirePassword } from "../support/etcd.js";
import { waitFor } from "../support/wait.js";

const quotaBytes = 8_000_000;
const auth = { username: "app", password: "open-sesame" };
let etcd: Etcd;

beforeAll(async () => {
  etcd = await startEtcd({ release: "3.6.5", flags: ["--bcrypt-cost=4", `--quota-backend-bytes=${quotaBytes}`] });
  await requirePassword(etcd, auth);
  await expect(etcd.ctl("endpoint", "status", "--user=app:open-sesame")).rejects.toThrow("permission denied");
});
afterAll(() => etcd.stop());

test("a user who has only the prefix builds an index", async () => {
  const env = { SCHEMASTEP_ETCD_USERNAME: auth.username, SCHEMASTEP_ETCD_PASSWORD: auth.password };
  const dev = await startDev({ etcd: etcd.url, prefix: "/test", env });
  try {
    const client = await dev.connect({ multipleStatements: true, rowsAsArray: true });
    await client.query("CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, k INT)");
    await client.query("INSERT INTO d.t VALUES (1, 9), (2, 8); CREATE INDEX i ON d.t (k)");
    expect((await client.query("SELECT id FROM d.t FORCE INDEX (i) WHERE k = 8"))[0]).toEqual([[2]]);
    expect(dev.process.stderr).toBe("");
  } finally {
    await dev.stop();
  }
});

test("that user learns the size, the quota and the alarm as root does", async () => {
  const connect = (login) => connectEtcd({ endpoints: etcd.endpoints, prefix: "/test", auth: login });
  const [user, root] = [connect(auth), connect({ username: "root", password: "root" })];
  const expectSameUsage = (outOfSpace: boolean) =>
    waitFor("both to see the same", async () => {
      const { sizeBytes, inUseBytes } = await root.usage();
      expect(await user.usage()).toMatchObject({ sizeBytes, inUseBytes, quotaBytes, outOfSpace });
      return true;
    });
  const fill = async () => {
    for (let count = 0; count < 100; count++) await write(user, put("filler", Buffer.alloc(500_000)));
  };
  try {
    await expectSameUsage(false);
    await expect(fill()).rejects.toMatchObject({ failure: "outOfSpace" });
    await expectSameUsage(true);
  } finally {
    await Promise.all([user.close(), root.close()]);
  }
});
