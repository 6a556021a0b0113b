import { expect, test } from "@jest/globals";
import { etcdOptionsFromEnv, normalEndpoints } from "./etcd-options.js";

test("flags win over the environment, which wins over the default prefix", () => {
  const env = { SCHEMASTEP_ETCD_ENDPOINTS: "http://a:1, http://b:2,", SCHEMASTEP_ETCD_PREFIX: "/env" };
  expect(etcdOptionsFromEnv(env)).toEqual({ endpoints: ["http://a:1", "http://b:2"], prefix: "/env" });
  expect(etcdOptionsFromEnv(env, { etcd: "c", prefix: "/flag" })).toEqual({ endpoints: ["c"], prefix: "/flag" });
  expect(etcdOptionsFromEnv({}, { etcd: "c" }).prefix).toBe("/schemastep/dev");
});

test.each([
  [{ SCHEMASTEP_ETCD_ENDPOINTS: " " }, /--etcd/],
  [{ SCHEMASTEP_ETCD_USERNAME: "app" }, /Set both/],
  [{ SCHEMASTEP_ETCD_TLS_DIR: "/no/such/directory" }, /has no ca.crt/],
])("%j is refused", (env, message) => {
  expect(() => etcdOptionsFromEnv({ SCHEMASTEP_ETCD_ENDPOINTS: "a", ...env })).toThrow(message);
});

test("endpoints get a scheme and a port", () => {
  const endpoints = ["etcd", "HTTPS://Etcd:1/", "[::1]:5"];
  expect(normalEndpoints({ endpoints, prefix: "" })).toEqual(["http://etcd:2379", "https://etcd:1", "http://[::1]:5"]);
  expect(normalEndpoints({ endpoints: ["etcd"], prefix: "", tls: {} })).toEqual(["https://etcd:2379"]);
});

test.each(["https://root:secret@etcd", "https://etcd/?secret", "unix:///secret", "secret:99999", "http://secret"])(
  "%s is refused without being repeated",
  (endpoint) => {
    expect(() => normalEndpoints({ endpoints: [endpoint], prefix: "", tls: {} })).toThrow(
      /^etcd endpoint 1 (?!.*secret)/,
    );
  },
);
