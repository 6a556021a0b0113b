import { expect, test } from "@jest/globals";
import { releaseWarning, reportsProgressInOrder } from "./releases.js";

test.each([
  ["3.3.27", true, false],
  ["3.4.23", true, false],
  ["3.4.31", true, true],
  ["3.5.0", true, false],
  ["3.5.1", false, false],
  ["3.5.12", false, false],
  ["3.5.13", false, true],
  ["3.6.0-rc.1", false, true],
  ["3.10.0", false, true],
  ["", false, false],
])("etcd %j: warned of %s, progress trusted %s", (version, isWarnedOf, isTrusted) => {
  expect([releaseWarning(version) !== undefined, reportsProgressInOrder(version)]).toEqual([isWarnedOf, isTrusted]);
});
