import { rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { type ConfigOptions, loadConfig } from "./kubeconfig.js";
import { merges, writeKubeconfigs } from "./testing/kubeconfigs.js";

const { folder, listOf } = writeKubeconfigs();
afterAll(() => rmSync(folder, { recursive: true }));

const load = (list: string, options: ConfigOptions = {}, env = {}) =>
  loadConfig(options, { KUBECONFIG: listOf(list), ...env });

test.each(merges)("KUBECONFIG of $list leads to $server", ({ list, ...expected }) => {
  const config = load(list);
  expect({
    server: config.getCurrentCluster()?.server,
    namespace: config.getContextObject(config.getCurrentContext())?.namespace,
    token: config.getCurrentUser()?.token,
  }).toEqual(expected);
});

test("--context looks in every file, and --kubeconfig in no other", () => {
  const [context, kubeconfig] = ["production", join(folder, "staging")];
  expect(load("staging production", { context }).getCurrentCluster()?.server).toBe("https://production.test");
  expect(load("production", { kubeconfig }).getCurrentCluster()?.server).toBe("https://staging.test");
  expect(() => load("production", { kubeconfig, context })).toThrow('no context "production"');
});

test("paths start at the file that names them", () => {
  const config = load("team/config staging");
  expect(config.getCurrentCluster()?.caFile).toBe(join(folder, "team/ca.crt"));
  expect(config.getCurrentUser()?.token).toBe("from-a-file");
  expect(load("team/plugin staging").getCurrentUser()?.exec.command).toBe(join(folder, "team/login"));
});

test("a plain connection is allowed, and carries no credentials", async () => {
  const options = {};
  await load("team/plain staging").applyToHTTPSOptions(options);
  expect(options).toEqual({
    agent: expect.objectContaining({ protocol: "http:" }),
    headers: {},
    rejectUnauthorized: false,
  });
});

test("HTTPS_PROXY is used", () => {
  expect(load("staging", {}, { HTTPS_PROXY: "proxy.test:1" }).getCurrentCluster()?.proxyUrl).toBe(
    "http://proxy.test:1",
  );
});

test.each([
  ["missing", {}, /KUBECONFIG names no file that exists/],
  ["staging", { kubeconfig: join(folder, "missing") }, /Cannot read the kubeconfig .*missing/],
  ["no-choice", {}, /No current context .* --context/],
  ["choice-only staging", {}, /no context "production"/],
  ["half-made", { context: "new" }, /no server for the cluster/],
  ["team/broken staging", {}, /^The kubeconfig \S+broken is not valid YAML at line 3\.$/],
  ["team/token", {}, /^The kubeconfig \S+token is not valid at its top(?!.*from-a-file)/],
])("KUBECONFIG of %s with %j is refused", (list, options, message) => {
  expect(() => load(list, options)).toThrow(message);
});
