// Each result is the one that MySQL 8.0.33 gives. The differential test compares every pair of types.
import { expect, test } from "@jest/globals";
import { outcome, stored, testContext, typeOf } from "../testing/evaluate.js";
import { modifyValue } from "./modify-value.js";

test.each([
  ["DOUBLE", "1234567.891", "CHAR(8)", 1406],
  ["DOUBLE", "1234567.891", "CHAR(11)", "1234567.891"],
  ["FLOAT", "-2.5", "BINARY(3)", 1406],
  ["DOUBLE", "1.5", "ENUM('a','b')", 1265],
  ["DOUBLE", "1999.6", "YEAR", "2000"],
  ["DOUBLE", "1e300", "BIGINT", 1292],
  ["DOUBLE", "2", "JSON", "2"],
  ["INT", "2", "ENUM('2','x')", "2"],
  ["INT", "101", "DATE", 1292],
  ["DECIMAL(10,2)", "20240229", "DATE", "2024-02-29"],
  ["DECIMAL(10,2)", "20240229.5", "DATE", 1292],
  ["JSON", "'true'", "INT", 1366],
  ["JSON", "'true'", "TIME", 1292],
  ["JSON", "'false'", "YEAR", 1366],
  ["JSON", `'"12"'`, "INT", 1366],
  ["JSON", "'12'", "INT", "12"],
  ["JSON", "'[]'", "DECIMAL(5,2)", 3156],
  ["DATE", "'2024-02-29'", "YEAR", 1264],
  ["DATE", "'2024-02-29'", "JSON", 3140],
  ["DATETIME(1)", "'9999-12-31 23:59:59.5'", "DATE", 1441],
  ["CHAR(9)", "'abcd'", "CHAR(3)", 1265],
  ["VARCHAR(9)", "'ab     '", "VARCHAR(3)", 1265],
  ["VARCHAR(9)", "'abcd'", "CHAR(3)", 1406],
  ["VARCHAR(9)", "'1 '", "SET('1')", "1"],
  ["VARCHAR(9)", "'1x'", "DECIMAL(5,2)", 1292],
  ["VARBINARY(9)", "'1'", "BIT(1)", "0x01"],
  ["VARBINARY(9)", "'a'", "BIT(8)", 1292],
  ["VARBINARY(9)", "'1'", "JSON", 3144],
  ["BIT(8)", "65", "VARCHAR(9)", "65"],
  ["BIT(8)", "65", "TEXT", "A"],
])("MODIFY of %s %s to %s gives %s", (before, literal, after, result) => {
  const [from, type] = [typeOf(before), typeOf(after)];
  const options = { ...testContext, column: "c" };
  expect(outcome(() => ({ type, value: modifyValue(stored(from, literal)!, from, type, options) }))).toBe(result);
});
