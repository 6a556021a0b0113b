import { afterAll, beforeAll } from "@jest/globals";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { describeStoreContract } from "../../operator/engines/builtin/store/testing/contract.js";
import { type Etcd, startEtcd } from "../support/etcd.js";

let etcd: Etcd;
beforeAll(async () => {
  etcd = await startEtcd();
});
afterAll(() => etcd.stop());

// Each prefix is the start of all the earlier ones, and still must see none of their keys.
let prefix = "/é".padEnd(45, "/");
describeStoreContract(() => ({
  store: connectEtcd({ endpoints: etcd.endpoints, prefix: (prefix = prefix.slice(0, -1)) }),
  compact: (revision) => etcd.ctl("compact", String(revision)),
}));
