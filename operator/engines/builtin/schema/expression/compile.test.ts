import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { compiled, evaluated, expressionOf, testContext, typeOf } from "../testing/evaluate.js";
import { assertCheckable, compileCheck } from "./condition.js";
import { functions } from "./functions/index.js";

// A number on the right is an error's code.
test.each([
  ["9223372036854775807 + 1", 1690],
  ["9223372036854775807 + 1.0", "9223372036854775808.0"],
  ["CAST(1 AS UNSIGNED) - 2", 1690],
  ["-(18446744073709551615)", "-18446744073709551615"],
  ["0.1 + 0.2 = 0.3", "1"],
  ["0.1e0 + 0.2e0", "0.30000000000000004"],
  ["1 / 3", "0.3333"],
  ["1 / 3 * 3", "1.0000"],
  ["-7 DIV 2", "-3"],
  ["-7.5 % 2", "-1.5"],
  ["1 / 0", null],
  ["1e308 * 10", 1690],
  ["1e15", "1e15"],
  ["1e-7", "0.0000001"],
  ["~0 >> 1", "9223372036854775807"],
  ["x'41' + 1", "66"],
  ["b'1000001'", "0x41"],
  ["_latin1 x'e9'", "é"],
  ["'12abc' + 1", "13"],
  ["9007199254740993 = '9007199254740992'", "0"],
  ["NULL AND 0", "0"],
  ["NULL OR 0", null],
  ["NULL <=> NULL", "1"],
  ["2 NOT IN (1, NULL)", null],
  ["2 IN ('2', 3.0)", "1"],
  ["(1, NULL) = (2, 1)", "0"],
  ["(1, 2) < (1, 3)", "1"],
  ["(1, 2) = 1", 1241],
  ["3 BETWEEN NULL AND 2", "0"],
  ["'a' = 'Á'", "1"],
  ["'a' = 'a '", "0"],
  ["'ß' = 'ss'", "1"],
  ["'_' < '0'", "1"],
  ["'a' = 'A ' COLLATE utf8mb4_general_ci", "1"],
  ["'😀' = '😺' COLLATE utf8mb4_general_ci", "1"],
  ["'😀' = '😺'", "0"],
  ["'é' COLLATE utf8mb4_0900_as_ci IN ('É')", "1"],
  ["'é' COLLATE utf8mb4_0900_as_ci IN ('e')", "0"],
  ["'a' COLLATE utf8mb4_0900_as_cs BETWEEN 'A' AND 'b'", "0"],
  ["'a' COLLATE utf8mb4_bin = 'a' COLLATE utf8mb4_general_ci", 1267],
  ["BINARY 'a' = 'A'", "0"],
  ["'Élan😀' LIKE 'e%N_'", "1"],
  ["'ß' LIKE 'ss'", "0"],
  ["'a_b' LIKE 'a|_b' ESCAPE '|'", "1"],
  ["'aba' LIKE 'ab%ba'", "0"],
  ["'Abc' REGEXP '^a[[:alpha:]]+$'", "1"],
  ["'a' REGEXP '('", 3685],
  ["DATE '2024-02-29' = '2024-2-29 0:0:0'", "1"],
  ["DATE '2024-02-29' < 'soon'", 1525],
  ["DATE '2024-01-31' + INTERVAL 1 MONTH", "2024-02-29"],
  ["'2024-03-01' - INTERVAL '1.5' SECOND_MICROSECOND", "2024-02-29 23:59:58.500000"],
  ["DATE '9999-12-31' + INTERVAL 1 DAY", null],
  ["CASE 2 WHEN 1 THEN 1.50 ELSE 2 END", "2.00"],
  ["CAST(-1 AS UNSIGNED)", "18446744073709551615"],
  ["CAST('1.9' AS SIGNED)", "1"],
  ["CAST(1000 AS DECIMAL(3,1))", "99.9"],
  ["CAST('2023-02-29' AS DATE)", null],
  ["CAST('é' AS BINARY(3))", "0xc3a900"],
  ["CONVERT(x'c3a9' USING utf8mb4)", "é"],
  ["COUNT(*)", 1111],
  ["SOUNDEX('a')", 1235],
  ["constructor(1)", 1235],
  ["ABS(1, 2)", 1582],

  ["SUBSTRING('a😀bc', -3, 2)", "😀b"],
  ["SUBSTRING_INDEX('a.b.c', '.', -2)", "b.c"],
  ["CONCAT_WS('-', 1, NULL, 2.50)", "1-2.50"],
  ["LPAD('é', 4, 'xy')", "xyxé"],
  ["TRIM(TRAILING 'ab' FROM 'abcabab')", "abc"],
  ["UPPER('straße é')", "STRAßE É"],
  ["POSITION('B' IN 'éab')", "3"],
  ["REGEXP_REPLACE('a1b22', '([0-9]+)', '<$1>')", "a<1>b<22>"],
  ["CONV('-ff', 16, -10)", "-255"],
  ["CRC32('MySQL')", "3259397556"],
  ["UUID_TO_BIN('6ccd780c-baba-1026-9564-5b8c656024db', 1)", "0x1026baba6ccd780c95645b8c656024db"],
  ["BIN_TO_UUID(x'1026baba6ccd780c95645b8c656024db', 1)", "6ccd780c-baba-1026-9564-5b8c656024db"],
  ["IS_UUID(UUID())", "1"],
  ["ROUND(2.5)", "3"],
  ["ROUND(2.5e0)", "2"],
  ["ROUND(1250, -2)", "1300"],
  ["FLOOR(-1.5)", "-2"],
  ["FORMAT(-1234567.895, 2)", "-1,234,567.90"],
  ["RAND(3)", "0.9057697559760601"],
  ["LN(0)", null],
  ["GREATEST(1, 2.5, 2)", "2.5"],

  ["NOW(2)", "2024-02-29 23:30:05.67"],
  ["UNIX_TIMESTAMP()", "1709249405"],
  ["CONVERT_TZ('2024-03-10 02:30:00', 'America/New_York', 'UTC')", "2024-03-10 07:00:00"],
  ["YEARWEEK('2021-01-03', 3)", "202053"],
  ["TIMESTAMPDIFF(MONTH, '2024-01-31', '2024-02-29')", "0"],
  ["EXTRACT(DAY_MINUTE FROM '2024-02-29 01:02:03')", "290102"],
  ["STR_TO_DATE('May 1, 2013 1:02 PM', '%M %d,%Y %h:%i %p')", "2013-05-01 13:02:00"],
  ["STR_TO_DATE('30/02/2024', '%d/%m/%Y')", null],
  ["TIMEDIFF('2024-03-01 00:00:00', '2024-02-28 23:00:00.5')", "24:59:59.5"],

  [`JSON_OBJECT('bb', TRUE, 'a', JSON_ARRAY(1, NULL, '1', 1.5))`, '{"a": [1, null, "1", 1.5], "bb": true}'],
  [`JSON_EXTRACT('{"a": [1, {"b": 2}], "b": 3}', '$**.b')`, "[3, 2]"],
  [`JSON_EXTRACT('[1, 2, 3]', '$[last-1 to last]')`, "[2, 3]"],
  [`JSON_EXTRACT('{"a b": null}', '$."a b"')`, "null"],
  [`JSON_EXTRACT('{}', '$.a')`, null],
  [`JSON_EXTRACT('{}', 'a')`, 3143],
  [`JSON_EXTRACT('{', '$')`, 3141],
  [`JSON_EXTRACT('["a"]', '$[0]') = 'a'`, "1"],
  [`JSON_EXTRACT('[10]', '$[0]') > 9.5`, "1"],
  [`CAST('[9007199254740993]' AS JSON) > CAST('[9007199254740992.0]' AS JSON)`, "1"],
  [`JSON_SET('{"a": 1}', '$.a[1]', 2, '$.b', 'x', '$.c.d', 3)`, '{"a": [1, 2], "b": "x"}'],
  [`JSON_INSERT('[null]', '$[0]', 1, '$[9]', 2)`, "[null, 2]"],
  [`JSON_REPLACE('{"a": 1}', '$.a', 2, '$.b', 3)`, '{"a": 2}'],
  [`JSON_REMOVE('[1, [2, 3]]', '$[1][0]', '$[0]')`, "[[3]]"],
  [`JSON_SET('[]', '$[*]', 1)`, 3149],
  [`JSON_ARRAY_APPEND('{"a": 1}', '$.a', 2)`, '{"a": [1, 2]}'],
  [`JSON_MERGE_PATCH('{"a": 1, "b": {"c": 2}}', '{"a": null, "b": {"d": 3}}')`, '{"b": {"c": 2, "d": 3}}'],
  [`JSON_MERGE_PRESERVE('{"a": 1}', '{"a": [2]}')`, '{"a": [1, 2]}'],
  [`JSON_CONTAINS('{"a": [1, 2], "b": 3}', '{"a": [2.0]}')`, "1"],
  [`JSON_OVERLAPS('[1, [2]]', '2')`, "0"],
  [`JSON_KEYS('{"b": 1, "a": 2}')`, '["a", "b"]'],

  ["REPEAT('ab', 1e18)", null],
  ["LPAD('a', 1e10, 'b')", null],
  ["REPLACE(REPEAT('a', 5000), 'a', REPEAT('b', 5000))", null],
  ["ROUND(1.5, -1e18)", "0"],
  ["JSON_CONTAINS(CONCAT('[', REPEAT('{},', 999), '[2]]'), CONCAT('[', REPEAT('[2],', 999), '[2]]'))", 3699],
  ["REPEAT('a', 500) LIKE CONCAT(REPEAT('%a', 100), '%b%')", "0"],
  ["CONCAT(REPEAT('a', 500), '!') REGEXP '^(a+)+$'", "0"],
  [`JSON_EXTRACT(JSON_QUOTE(REPEAT('a', 1000000))${", '$'".repeat(20)})`, 3150],
])("%s gives %s", (sql, expected) => {
  expect(evaluated(sql)).toBe(expected);
});

test("the session's time zone moves the clock, but not the epoch", () => {
  const zoned = { timeZone: "Asia/Kolkata" };
  expect(evaluated("CONCAT(CURDATE(), ' ', CURTIME(), ' ', UTC_DATE())", zoned)).toBe("2024-03-01 05:00:05 2024-02-29");
  expect(evaluated("UNIX_TIMESTAMP(NOW())", zoned)).toBe("1709249405");
});

test.each([
  ["1 / 0", 1365],
  ["'12abc' + 1", 1292],
  ["DATE('soon')", 1292],
  ["REPEAT('ab', 1e18)", 1301],
])("%s warns, and in a strict statement fails, with %i", (sql, code) => {
  const warnings: number[] = [];
  evaluated(sql, { warn: (warning) => warnings.push(warning.code) });
  expect(warnings).toEqual([code]);
  expect(evaluated(sql, { strict: true })).toBe(code);
});

test.each(["(? BETWEEN 0 AND 1)", "NULLIF(?, 7)", "GREATEST(?, 0)", "CASE ? WHEN 7 THEN 7 WHEN 8 THEN 8 ELSE 0 END"])(
  "%s evaluates its operand once for each row",
  (form) => {
    let draws = 0;
    const context = { ...testContext, random: () => ++draws / 1000 };
    const { evaluate } = compiled(form.replace("?", form.replace("?", "RAND()")));
    evaluate([], context);
    evaluate([], context);
    expect(draws).toBe(2);
  },
);

test("a check is violated by false, and not by NULL", () => {
  const holds = compileCheck(expressionOf("price > 0"), () => ({ position: 1, type: typeOf("DECIMAL(4,2)") }));
  expect(["0.01", null, "0.00"].map((price) => holds([null, price]))).toEqual([true, true, false]);
});

test.each([
  ["a < NOW()", 3814],
  ["a < 1 + UNIX_TIMESTAMP()", 3814],
  ["a < @limit", 3816],
  ["a < MAX(a)", 1111],
])("a check may not be %s", (sql, code) => {
  expect(() => assertCheckable(expressionOf(sql), "c")).toThrow(expect.objectContaining({ code }));
});

test("the manual lists every function under one of its names", () => {
  const manual = readFileSync(new URL("../../../../../docs/builtin/sql.md", import.meta.url), "utf8");
  const listed = new Set(
    [...functions].filter(([name]) => manual.includes(`\`${name}\``)).map(([, definition]) => definition),
  );
  expect([...functions].filter(([, definition]) => !listed.has(definition)).map(([name]) => name)).toEqual([]);
});
