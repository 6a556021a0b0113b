import { expect, test } from "@jest/globals";
import { addressOf, replicaAddressOf } from "./address.js";
import { dialectOf, isSupported } from "./pool.js";
import { faultOf } from "./requirements.js";

test("a URL is read as MySQL's client would read its parts", () => {
  expect(addressOf({ url: "mariadb://a%40b:p%2F@[::1]/d%20b?ssl-mode=verify_identity" })).toMatchObject({
    host: "::1",
    port: 3306,
    user: "a@b",
    password: "p/",
    database: "d b",
    sslMode: "verify-full",
  });
  expect(addressOf({ url: "mysql://u:old@h:1/d", password: "new\n" })).toMatchObject({
    port: 1,
    password: "new",
    sslMode: "prefer",
  });
});

test.each([
  ["postgres://u:secret@h/d", "must start with mysql:// or mariadb://"],
  ["mysql://u:secret@h", "must name a database"],
  ["mysql://u:secret@h/d?socketPath=/s", "the parameter socketPath"],
  ["mysql://u:secret@h/d?ssl-mode=on", "none of DISABLED"],
  ["mysql://u:secret@h/d?ssl-mode=VERIFY_CA", "needs an authority"],
])("%s is refused, without its password", (url, fault) => {
  expect(() => addressOf({ url })).toThrow(fault);
  expect(() => replicaAddressOf({ url })).toThrow(/^A replica's URL(?!.*secret)/);
});

test.each([
  ["5.7.44-log", false],
  ["8.0.29", false],
  ["8.0.30-22", true],
  ["9.1.0", true],
  ["10.6.18-MariaDB", false],
  ["10.11.2-MariaDB-1:10.11.2+maria~ubu2204", true],
  ["unknown", false],
])("whether version %s will do: %s", (version, willDo) => expect(isSupported(dialectOf(version))).toBe(willDo));

test.each([
  [{ wsrep_on: "ON" }, "Galera"],
  [{ group_replication_single_primary_mode: "OFF" }, "several writers"],
  [{ log_bin: "ON", binlog_format: "STATEMENT" }, "STATEMENT"],
  [{ log_bin: "OFF", binlog_format: "STATEMENT" }, undefined],
  [{ wsrep_on: "OFF", group_replication_single_primary_mode: "ON", log_bin: "ON", binlog_format: "MIXED" }, undefined],
])("a server with %j is refused for: %s", (variables, fault) => {
  expect(faultOf(variables)?.[0]).toEqual(fault && expect.stringContaining(fault));
});
