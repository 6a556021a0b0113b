import { expect, test } from "@jest/globals";
import { typeOf } from "../testing/evaluate.js";
import { collationOf, formatType } from "./column-type.js";

test.each([
  ["integer(11) unsigned", "int unsigned", undefined],
  ["BOOLEAN", "tinyint(1)", undefined],
  ["BIT", "bit(1)", undefined],
  ["NUMERIC", "decimal(10,0)", undefined],
  ["FLOAT(24)", "float", undefined],
  ["FLOAT(25)", "double", undefined],
  ["DOUBLE PRECISION(8,2)", "double(8,2)", undefined],
  ["CHAR", "char(1)", "utf8mb4_0900_ai_ci"],
  ["VARCHAR(9) BINARY", "varchar(9)", "utf8mb4_bin"],
  ["NATIONAL VARCHAR(9)", "varchar(9)", "utf8mb3_general_ci"],
  ["VARCHAR(9) COLLATE UTF8_UNICODE_CI", "varchar(9)", "utf8mb3_unicode_ci"],
  ["VARCHAR(9) CHARACTER SET binary", "varbinary(9)", undefined],
  ["TEXT(63)", "tinytext", "utf8mb4_0900_ai_ci"],
  ["TEXT(64)", "text", "utf8mb4_0900_ai_ci"],
  ["BLOB(65536)", "mediumblob", undefined],
  ["ENUM('a ', 'it''s') CHARSET latin1", "enum('a','it''s')", "latin1_swedish_ci"],
])("%s is %s", (sql, shown, collation) => {
  expect([formatType(typeOf(sql)), collationOf(typeOf(sql))]).toEqual([shown, collation]);
});

test.each([
  ["INT ZEROFILL", 1235],
  ["BIT(65)", 1439],
  ["DECIMAL(66)", 1426],
  ["DECIMAL(40,31)", 1425],
  ["DECIMAL(2,3)", 1427],
  ["CHAR(256)", 1074],
  ["VARCHAR(16384)", 1074],
  ["VARCHAR", 1064],
  ["DATETIME(7)", 1426],
  ["YEAR(2)", 1818],
  ["ENUM('a','Á')", 1291],
  ["SET('a,b')", 1367],
  ["TEXT CHARSET utf16", 1235],
  ["TEXT CHARSET constructor", 1115],
  ["TEXT COLLATE utf8mb4_klingon_ci", 1273],
  ["TEXT CHARSET latin1 COLLATE utf8mb4_bin", 1253],
])("%s is refused with %i", (sql, code) => {
  expect(() => typeOf(sql)).toThrow(expect.objectContaining({ code }));
});
