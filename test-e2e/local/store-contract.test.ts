import { afterAll, afterEach, beforeAll, describe } from "@jest/globals";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import { reportsProgressInOrder } from "../../operator/engines/builtin/store/etcd/releases.js";
import { describeStoreContract } from "../../operator/engines/builtin/store/testing/contract.js";
import { type Etcd, expectMembersToAgree, startEtcd, testedEtcds } from "../support/etcd.js";

describe.each(testedEtcds)("$title", (options) => {
  let etcd: Etcd;
  beforeAll(async () => {
    etcd = await startEtcd(options);
  });
  afterAll(() => etcd.stop());
  afterEach(() => expectMembersToAgree(etcd));

  // Each prefix is the start of all the earlier ones, and still must see none of their keys.
  let prefix = "/é".padEnd(50, "/");
  describeStoreContract(
    () => ({
      store: connectEtcd({ endpoints: etcd.endpoints, prefix: (prefix = prefix.slice(0, -1)) }),
      compact: (revision) => etcd.ctl("compact", String(revision)),
    }),
    { reportsProgress: !options.release || reportsProgressInOrder(options.release) },
  );
});
