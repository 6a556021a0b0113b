import { rmSync } from "node:fs";
import { afterAll, expect, test } from "@jest/globals";
import { merges, writeKubeconfigs } from "../../operator/kube/testing/kubeconfigs.js";
import { run, tool } from "../support/tools.js";

const { folder, listOf } = writeKubeconfigs();
afterAll(() => rmSync(folder, { recursive: true }));

test.each(merges)("kubectl too is led to $server by $list", async ({ list, ...expected }) => {
  const args = ["config", "view", "--minify", "--raw", "--output=json"];
  const { clusters, contexts, users } = JSON.parse(
    await run(tool("kubectl"), args, { env: { KUBECONFIG: listOf(list) } }),
  );
  const [{ server }, { namespace }, { token }] = [clusters[0].cluster, contexts[0].context, users[0].user];
  expect({ server, namespace, token }).toEqual(expected);
});
