import { expect, test } from "@jest/globals";
import { addressOf } from "./address.js";

test("a URL is read as libpq reads it", () => {
  expect(addressOf({ url: "postgresql://a%40b:p%2Fw@[::1]:6000/my%20db?sslmode=require" })).toEqual({
    host: "::1",
    port: 6000,
    user: "a@b",
    password: "p/w",
    database: "my db",
    sslMode: "require",
  });
  expect(addressOf({ url: "postgres://app:old@db", password: "new\n" })).toMatchObject({
    port: 5432,
    database: "app",
    password: "new",
    sslMode: "prefer",
  });
});

test.each([
  ["postgres:///app?host=/run/postgresql", "one host"],
  ["postgres://app:hunter2@%2Frun%2Fpostgresql/app", "no local socket"],
  ["postgres://app:hunter2@db/app?host=/run/postgresql", "parameter host"],
  ["postgres://app:hunter2@db/app?sslkey=/etc/shadow", "parameter sslkey"],
  ["postgres://app:hunter2@db/app?options=-cx", "parameter options"],
  ["postgres://app@db/app?password=hunter2", "parameter password"],
  ["postgres://app:hunter2@db/app?sslmode=no-verify", "sslmode that is none of"],
  ["postgres://app:hunter2@db/app?sslmode=verify-ca", "needs an authority"],
  ["postgres://app:hunter2@a,b/app", "one host"],
  ["postgres://db/app", "must name a user"],
  ["postgres://app%00options:hunter2@db/app", "zero byte"],
  ["postgres://app:hunter2%@db/app", "starts no escape"],
  ["postgres://app:hunter2/x@db/app", "cannot be read"],
  ["postgres://app:12/hunter2@db/app", "percent-encoded"],
  ["socket://app:hunter2@db/app", "must start with"],
  ["host=db password=hunter2", "cannot be read"],
])("%s is refused, and not repeated", (url, fault) => {
  expect(() => addressOf({ url })).toThrow(fault);
  expect(() => addressOf({ url })).not.toThrow("hunter2");
});
