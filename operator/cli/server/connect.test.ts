import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { targetOf } from "./connect.js";

const caFile = "LICENSE";
const ca = readFileSync(caFile, "utf8");
const [postgres, mysql] = ["postgres://app@db/app", "mariadb://app@db/app"];

test("each server takes its own variables, and none of the other's", () => {
  const env = { PGPASSWORD: "pg", PGSSLMODE: "require", MYSQL_PWD: "my", SCHEMASTEP_SSL_CA: caFile };
  expect(targetOf({ url: postgres }, env)).toEqual({ url: `${postgres}?sslmode=require`, password: "pg" });
  expect(targetOf({ url: mysql }, env)).toEqual({ url: mysql, password: "my", ca });
});

test("an authority's file is read here, unless TLS is off, and its name never reaches the engine", () => {
  expect(targetOf({ url: `${mysql}?ssl-ca=${caFile}` }, {})).toEqual({ url: mysql, ca });
  expect(targetOf({ url: `${mysql}?ssl-mode=DISABLED` }, { SCHEMASTEP_SSL_CA: caFile }).ca).toBeUndefined();
});

test("--replica takes the place of the environment's replicas", () => {
  const env = { SCHEMASTEP_URL: mysql, SCHEMASTEP_REPLICAS: "mysql://app@a  mysql://app@b\n" };
  expect(targetOf({}, env).replicas).toEqual(["mysql://app@a", "mysql://app@b"]);
  expect(targetOf({ replica: ["mysql://app@c"] }, env).replicas).toEqual(["mysql://app@c"]);
});

test.each([
  [{ url: "mysql://app:hunter2@db/app" }, "Use $MYSQL_PWD"],
  [{ url: "postgres://app@db/app?password=hunter2" }, "Use $PGPASSWORD"],
  [{ url: mysql, replica: ["mysql://app:hunter2@a"] }, "--replica, so it may not hold a password"],
  [{ url: postgres, replica: [postgres] }, "--replica is for MySQL and MariaDB"],
  [{ url: "jdbc:mysql://app:hunter2@db/app" }, "must start with postgres://, postgresql://, mysql:// or mariadb://."],
])("%j is refused, and no password is repeated", (flags, message) => {
  expect(() => targetOf(flags, {})).toThrow(message);
  expect(() => targetOf(flags, {})).not.toThrow("hunter2");
});
