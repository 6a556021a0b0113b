import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { seeded, valuesByType } from "../testing/arbitrary-values.js";
import { outcome, stored, testContext, typeOf } from "../testing/evaluate.js";
import { encodeValue, fromStored, toStored } from "./codec.js";
import { type AssignOptions, assignValue, currentTimestamp, storedBytesStayValid } from "./convert.js";
import { encodeKeyPart } from "./key-codec.js";

function assigned(sql: string, literal: string, options: Partial<AssignOptions> = {}) {
  const type = typeOf(sql);
  return outcome(() => ({ type, value: stored(type, literal, options) }));
}

test.each([
  ["INT", "2.5", "3"],
  ["INT", "2.5e0", "2"],
  ["INT", "' -1.5e1 '", "-15"],
  ["INT", "'1e-999999999999'", "0"],
  ["INT", "TIME '00:59:59.5'", "10000"],
  ["INT", "x'41'", "65"],
  ["BIGINT", "'9007199254740993'", "9007199254740993"],
  ["DECIMAL(20,10)", "1/3", "0.3333333330"],
  ["DECIMAL(4,2)", "-0.001", "0.00"],
  ["FLOAT", "1234567", "1234570"],
  ["DOUBLE(5,2)", "1.5", "1.50"],
  ["BIT(8)", "'1'", "0x31"],
  ["YEAR", "'00'", "2000"],
  ["YEAR", "0", "0000"],
  ["YEAR", "CAST('false' AS JSON)", "0000"],
  ["CHAR(2)", "'😀é   '", "😀é"],
  ["VARCHAR(2)", "'a    '", "a "],
  ["VARCHAR(5)", "3.14159e0", "3.142"],
  ["BINARY(3)", "'a'", "0x610000"],
  ["SET('a','b')", "'B,a,b'", "a,b"],
  ["ENUM('2','x')", "'2'", "2"],
  ["ENUM('2','x')", "2", "x"],
  ["DATE", "'69/1/2'", "2069-01-02"],
  ["DATETIME", "'1999-12-31 23:59:59.5'", "2000-01-01 00:00:00"],
  ["DATETIME", "'2024-01-01 00:30:00+02:00'", "2023-12-31 22:30:00"],
  ["DATETIME", "TIME '25:00:00'", "2024-03-01 01:00:00"],
  ["TIME", "'1 2'", "26:00:00"],
  ["TIME(1)", "-112.25", "-00:01:12.3"],
  ["JSON", `'{"bb":1.0, "c":1e2,"bb":18446744073709551615}'`, '{"c": 100.0, "bb": 18446744073709551615}'],
  ["JSON", `'{"__proto__":"\\\\u00e9"}'`, '{"__proto__": "é"}'],
])("%s stores %s as %s", (sql, literal, shown) => {
  expect(assigned(sql, literal)).toBe(shown);
});

test.each([
  ["TINYINT", "128", 1264, "127"],
  ["INT UNSIGNED", "-0.1", 1264, "0"],
  ["INT", "'1e999999999999'", 1264, "2147483647"],
  ["INT", "'12a'", 1265, "12"],
  ["INT", "''", 1366, "0"],
  ["DECIMAL(3,1)", "-99.95", 1264, "-99.9"],
  ["DECIMAL(3,1)", "'1,5'", 1366, "1.0"],
  ["DOUBLE", "'1e999'", 1264, "1.7976931348623157e308"],
  ["BIT(2)", "4", 1406, "0x03"],
  ["YEAR", "1900", 1264, "0000"],
  ["VARCHAR(2)", "'abc'", 1406, "ab"],
  ["TINYTEXT", "REPEAT('é', 128)", 1406, "é".repeat(127)],
  ["TEXT", "x'61ff62'", 1366, "a"],
  ["TEXT CHARSET utf8mb3", "'a😀'", 1366, "a?"],
  ["TEXT CHARSET latin1", "'€я'", 1366, "€?"],
  ["TEXT CHARSET ascii", "'é'", 1366, "?"],
  ["ENUM('a')", "'b'", 1265, ""],
  ["SET('a','b')", "'b,c'", 1265, "b"],
  ["DATE", "'2023-02-29'", 1292, "0000-00-00"],
  ["DATE", "'2023-00-01'", 1292, "0000-00-00"],
  ["DATETIME", "'2024-01-01T10:00:00Z'", 1292, "2024-01-01 10:00:00"],
  ["DATETIME", "'9999-12-31 23:59:59.5'", 1292, "0000-00-00 00:00:00"],
  ["TIMESTAMP", "'2038-01-19 03:14:08'", 1292, "0000-00-00 00:00:00"],
  ["TIME", "'-900:00:00'", 1292, "-838:59:59"],
  ["TIME", "CAST('true' AS JSON)", 1292, "00:00:00"],
  ["JSON", "'[1,]'", 3140, 3140],
  ["JSON", "CONCAT(REPEAT('[', 101), REPEAT(']', 101))", 3157, 3157],
])("%s refuses %s with %i, and under IGNORE gives %s", (sql, literal, code, ignored) => {
  const warnings: unknown[] = [];
  expect(assigned(sql, literal)).toBe(code);
  expect(assigned(sql, literal, { ignore: true, warn: (warning) => warnings.push(warning) })).toBe(ignored);
  expect(warnings).toHaveLength(typeof ignored === "string" ? 1 : 0);
});

test("zero dates need a session that allows them", () => {
  expect(assigned("TIMESTAMP", "'0000-00-00 00:00:00'")).toBe(1292);
  expect(assigned("TIMESTAMP", "'0000-00-00 00:00:00'", { zeroDates: true })).toBe("0000-00-00 00:00:00");
});

test("a column of digits becomes a BIT by their number", () => {
  expect(assignValue("1", typeOf("CHAR"), typeOf("BIT"), { timeZone: "UTC", column: "c", altering: true })).toBe(1n);
});

test("a TIMESTAMP is kept in UTC across changes of the clocks", () => {
  const paris = { timeZone: "Europe/Paris", column: "c" };
  expect(assigned("TIMESTAMP", "'2024-07-01 12:00:00'", paris)).toBe("2024-07-01 10:00:00");
  expect(assigned("TIMESTAMP", "'2024-03-31 02:30:00'", paris)).toBe(1292);
  expect(assigned("TIMESTAMP", "'2024-10-27 02:30:00'", paris)).toBe("2024-10-27 00:30:00");
  const secondPass = "2024-10-27 01:30:00.000000";
  expect(assignValue(secondPass, typeOf("TIMESTAMP(3)"), typeOf("TIMESTAMP"), paris)).toBe(secondPass);
  expect(currentTimestamp(typeOf("DATETIME(1)"), testContext.now, "Europe/Paris")).toBe("2024-03-01 00:30:05.600000");
  expect(currentTimestamp(typeOf("TIMESTAMP"), testContext.now, "Europe/Paris")).toBe("2024-02-29 23:30:05.000000");
});

const narrowTypes = [
  "TINYINT",
  "DECIMAL(4,2) UNSIGNED",
  "FLOAT(5,2)",
  "CHAR(3)",
  "BINARY(3)",
  "BIT(3)",
  "TIME",
  "DATETIME",
  "JSON",
];
const targets = [...valuesByType.map(([sql]) => sql), ...narrowTypes].map(typeOf);

test.each(valuesByType)("%s becomes a value that its new type can store, or fails with a SQL error", (sql, values) => {
  const from = typeOf(sql);
  const options = { timeZone: "+05:45", column: "c", altering: true };
  for (const [position, value] of fc.sample(values, { ...seeded, numRuns: 12 }).entries()) {
    for (const to of targets) {
      let converted;
      try {
        converted = assignValue(value, from, to, { ...options, ignore: position % 2 === 0 });
      } catch (error) {
        if (error instanceof SqlError) continue;
        throw error;
      }
      expect(fromStored(to, toStored(to, converted))).toEqual(converted);
    }
  }
});

test.each([
  ["TINYINT UNSIGNED", "SMALLINT", "255"],
  ["INT", "BIGINT", "-2147483648"],
  ["BOOL", "TINYINT", "1"],
  ["BIT(3)", "BIT(20)", "5"],
  ["DECIMAL(4,2)", "DECIMAL(9,2)", "-10.5"],
  ["DECIMAL(4,2)", "DECIMAL(9,4)", "-10.5"],
  ["FLOAT", "DOUBLE", "0.1"],
  ["CHAR(3)", "VARCHAR(3)", "'é'"],
  ["VARCHAR(63)", "TINYTEXT", "'é '"],
  ["TEXT COLLATE utf8mb3_general_ci", "TEXT COLLATE utf8mb4_general_ci", "'é'"],
  ["BINARY(3)", "BLOB", "'a'"],
  ["DATETIME", "DATETIME(6)", "'2024-02-29 01:02:03'"],
  ["TIME(1)", "TIME(2)", "'-1:02:03.4'"],
  ["ENUM('a','b')", "ENUM('a','b','c')", "'b'"],
])("%s widens to %s without touching its bytes", (before, after, literal) => {
  const [from, to] = [typeOf(before), typeOf(after)];
  const old = stored(from, literal)!;
  const widened = assignValue(old, from, to, { timeZone: "UTC", column: "c" })!;
  expect(storedBytesStayValid(from, to)).toBe(true);
  expect(encodeValue(to, widened)).toEqual(encodeValue(from, old));
  expect(encodeKeyPart(to, widened)).toBe(encodeKeyPart(from, old));
});

test.each([
  ["INT UNSIGNED", "INT"],
  ["TINYINT", "BIGINT UNSIGNED"],
  ["DECIMAL(4,2)", "DECIMAL(4,3)"],
  ["DOUBLE", "FLOAT"],
  ["VARCHAR(3)", "CHAR(9)"],
  ["VARCHAR(64)", "TINYTEXT"],
  ["BINARY(3)", "BINARY(4)"],
  ["TEXT", "TEXT COLLATE utf8mb4_bin"],
  ["TEXT COLLATE utf8mb4_general_ci", "TEXT COLLATE utf8mb3_general_ci"],
  ["TIMESTAMP", "DATETIME"],
  ["ENUM('a','b')", "ENUM('b','a')"],
])("%s to %s needs its rows converted", (before, after) => {
  expect(storedBytesStayValid(typeOf(before), typeOf(after))).toBe(false);
});
