import { describe, expect, test } from "@jest/globals";
import type { Do } from "./ast.js";
import { parse } from "./parse.js";
import { maxDepth, maxNesting } from "./token-reader.js";

const treeOf = (text: string) => (parse(`DO ${text}`)[0]!.statement as Do).expressions[0];

test.each([
  ["a = 1 OR b = 2 AND c = 3", "(a = 1) OR ((b = 2) AND (c = 3))"],
  ["a AND b OR c XOR d && e || f", "(a AND b) OR (c XOR (d AND e)) OR f"],
  ["NOT a = b AND c", "(NOT (a = b)) AND c"],
  ["!a = b", "(NOT a) = b"],
  ["a - b - c * d / e", "(a - b) - ((c * d) / e)"],
  ["a | b & c << d + e MOD f ^ -g", "a | (b & (c << (d + (e % (f ^ (-g))))))"],
  ["a < b != c IS NOT NULL", "((a < b) <> c) IS NOT NULL"],
  ["a = b IN (c)", "a = (b IN (c))"],
  ["a + 1 NOT BETWEEN b AND c + 2 AND d", "((a + 1) NOT BETWEEN b AND (c + 2)) AND d"],
  ["NOT a LIKE b ESCAPE '!' OR c RLIKE d", "(NOT (a LIKE b ESCAPE '!')) OR (c REGEXP d)"],
  ["BINARY a COLLATE x = +b", "(BINARY (a COLLATE x)) = b"],
  ["a + INTERVAL 1 + 2 DAY < b", "(a + (INTERVAL (1 + 2) DAY)) < b"],
  ["a IS UNKNOWN", "a IS NULL"],
  ["ROW(a, b)", "(a, b)"],
  ["current_date", "CURRENT_DATE()"],
  ["POSITION(a IN b)", "LOCATE(a, b)"],
  ["SUBSTR(a FROM 1 FOR 2)", "SUBSTRING(a, 1, 2)"],
  ["TRIM(LEADING x FROM a)", "LTRIM(a, x)"],
  ["TRIM(TRAILING FROM a)", "RTRIM(a)"],
  ["a->>'$.b'", "JSON_UNQUOTE(JSON_EXTRACT(a, '$.b'))"],
  ["CONVERT(a, SIGNED INTEGER)", "CAST(a AS SIGNED)"],
  ["CONVERT(a USING latin1)", "CAST(a AS CHAR CHARSET latin1)"],
])("%s is %s", (written, meant) => {
  expect(treeOf(written)).toEqual(treeOf(meant));
});

test("special forms keep their parts in order", () => {
  const [a, b] = ["a", "b"].map((name) => ({ kind: "column", name }));
  const day = { kind: "string", value: "DAY" };
  expect(treeOf("TRIM(b FROM a)")).toEqual({ kind: "call", name: "TRIM", args: [a, b] });
  expect(treeOf("TIMESTAMPDIFF(day, a, b)")).toEqual({ kind: "call", name: "TIMESTAMPDIFF", args: [day, a, b] });
  expect(treeOf("CASE WHEN a THEN b END")).toStrictEqual({ kind: "case", branches: [{ when: a, then: b }] });
  expect(treeOf("GROUP_CONCAT(DISTINCT a ORDER BY b DESC SEPARATOR '')")).toMatchObject({
    args: [a],
    distinct: true,
    orderBy: [{ expression: b, descending: true }],
    separator: "",
  });
});

describe("limits", () => {
  const openers = [
    "(",
    "f(",
    "COUNT(",
    "COUNT(DISTINCT ",
    "CAST(",
    "TRIM(",
    "TRIM(BOTH ",
    "SUBSTR(",
    "POSITION(",
    "ROW(",
  ];
  const others = ["CONVERT(", "CHAR(", "CASE ", "CASE WHEN ", "INTERVAL ", "a IN (", "a BETWEEN (", "1 + (", "a = ("];

  // A grammar that tried each level twice would need 2^99 steps for the first of these.
  test.each([...openers, ...others])("nesting %s ends at once, whether it is bad or too deep", (opener) => {
    expect(() => treeOf(`${opener.repeat(99)} 1 1`)).toThrow(expect.objectContaining({ code: 1064 }));
    expect(() => treeOf(opener.repeat(5000))).toThrow(`nested more than ${maxNesting} deep`);
  });

  test("nesting up to the limit is accepted", () => {
    expect(treeOf(`${"(".repeat(maxNesting - 1)}1${")".repeat(maxNesting - 1)}`)).toEqual(treeOf("1"));
  });

  test.each(["1 + ", "NOT ", "- ", "1 = "])("a chain of %s is accepted up to the limit", (link) => {
    expect(treeOf(`${link.repeat(maxDepth)}a`)).toBeDefined();
    for (const length of [maxDepth + 1, 20_000]) {
      expect(() => treeOf(`${link.repeat(length)}a`)).toThrow(`chains more than ${maxDepth} operators`);
    }
  });

  test("AND and OR stay flat at any length", () => {
    expect(treeOf(`${"a AND b OR ".repeat(10_000)}c`)).toHaveProperty("operands.length", 10_001);
  });
});
