import { expect, test } from "@jest/globals";
import { expressionOf, outcome, stored, testContext, typeOf } from "../testing/evaluate.js";
import { compileAggregate } from "./aggregate.js";
import type { Aggregate } from "./expression.js";
import { columnAt } from "./scope.js";

test.each([
  ["COUNT(*)", "INT", ["1", "NULL"], "2"],
  ["COUNT(c)", "INT", ["1", "NULL"], "1"],
  ["COUNT(DISTINCT c)", "TEXT", ["'a'", "'Á'", "'b'", "NULL"], "2"],
  ["SUM(c)", "BIGINT", ["9223372036854775807", "9223372036854775807"], "18446744073709551614"],
  ["SUM(c)", "INT", [], null],
  ["SUM(DISTINCT c)", "DECIMAL(4,2)", ["1.5", "1.50", "2"], "3.50"],
  ["SUM(c)", "DOUBLE", ["1e308", "1e308"], 1690],
  ["AVG(c)", "INT", ["1", "2", "2", "NULL"], "1.6667"],
  ["MIN(c)", "ENUM('b','a')", ["'b'", "'a'"], "a"],
  ["MAX(c)", "DECIMAL(4,2)", ["9", "10", "-20"], "10.00"],
  ["BIT_AND(c)", "INT", [], "18446744073709551615"],
  ["BIT_XOR(c)", "INT", ["3", "6"], "5"],
  ["GROUP_CONCAT(DISTINCT c, '!' ORDER BY c DESC SEPARATOR ' ')", "INT", ["2", "10", "NULL", "2"], "10! 2!"],
  ["SUM(COUNT(c))", "INT", [], 1111],
])("%s of %s %j is %s", (sql, columnType, literals, expected) => {
  const type = typeOf(columnType);
  const result = outcome(() => {
    const aggregate = compileAggregate(expressionOf(sql) as Aggregate, { column: () => columnAt(0, type) });
    const accumulator = aggregate.start();
    for (const literal of literals) accumulator.add([stored(type, literal)], testContext);
    return { type: aggregate.type, value: accumulator.result(testContext) };
  });
  expect(result).toBe(expected);
});
