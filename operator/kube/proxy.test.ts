import { expect, test } from "@jest/globals";
import { proxyFor } from "./proxy.js";

const proxy = "http://proxy.test:3128";

test.each([
  ["https://api.corp.test", "", true],
  ["https://api.corp.test", "*", false],
  ["https://api.corp.test", "other.test, CORP.test", false],
  ["https://api.corp.test", ".corp.test", false],
  ["https://api.corp.test", "*.corp.test", false],
  ["https://corp.test", ".corp.test", true],
  ["https://mycorp.test", "corp.test", true],
  ["https://api.corp.test", "corp.test:443", false],
  ["https://api.corp.test:6443", "corp.test:443", true],
  ["https://192.0.2.7:6443", "192.0.2.0/24", false],
  ["https://192.0.2.7:6443", "192.0.2.7:6443", false],
  ["https://192.0.2.7:6443", "192.0.2.8/29,2.7,192.0.2.0/99,::/0", true],
  ["https://[2001:db8::1]", "2001:db8::/32", false],
  ["https://[2001:db8::1]", "2001:db8:0::1", false],
  ["https://[2001:db8::1]", "[2001:db8::1]:443", false],
  ["https://localhost:6443", "", false],
  ["https://127.0.0.2:6443", "", false],
  ["https://[::1]:6443", "", false],
  ["http://api.corp.test", "", false],
])("%s with NO_PROXY=%j goes through HTTPS_PROXY: %s", (server, exceptions, isProxied) => {
  expect(proxyFor(server, { HTTPS_PROXY: proxy, NO_PROXY: exceptions })).toBe(isProxied ? proxy : undefined);
});

test("capitals win, and a proxy needs no scheme", () => {
  expect(proxyFor("https://api.test", { HTTPS_PROXY: "proxy.test:3128", https_proxy: "other.test" })).toBe(proxy);
  expect(proxyFor("http://api.test", { http_proxy: proxy })).toBe(proxy);
  expect(proxyFor("https://api.test", { https_proxy: proxy, no_proxy: "test" })).toBeUndefined();
});

test.each(["ftp://me:secret@proxy.test", "http://me:secret@proxy.test:port"])("%s is refused, and not shown", (bad) => {
  expect(() => proxyFor("https://api.test", { HTTPS_PROXY: bad })).toThrow(/^HTTPS_PROXY is not (?!.*secret)/);
});
