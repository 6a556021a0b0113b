import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { seeded, valuesByType } from "../testing/arbitrary-values.js";
import { compiled, stored, testContext, typeOf } from "../testing/evaluate.js";
import { sqlLiteral } from "../types/format.js";
import { encodeKeyPart } from "../types/key-codec.js";
import { likePrefix, lookupValue, supportsRange } from "./lookup.js";

const oddConstants =
  `0; 2; -1; 1.5; 1e0; 99; 1e40; ${"9".repeat(64)}; '2'; '2x'; 'A'; 'a '; x'61'; 'a,b'; 'b,a'; TRUE; 20240229;
  '2024-02-29'; '2024-02-29 12:00:00.5'; '2024-10-27 02:30:00'; DATE '2024-02-29'; TIME '1:00:00'; '900:00:00';
  'a' COLLATE utf8mb4_bin; BINARY 'a'; CAST('2' AS JSON)`.split(/;\s+/);

test.each(valuesByType)("an index on %s finds just the rows that the comparison does", (sql, arbitrary) => {
  const type = typeOf(sql);
  const context = { ...testContext, timeZone: "+01:00" };
  const values = fc.sample(arbitrary, { ...seeded, numRuns: 15 });
  const ownConstants = values.slice(0, 5).map((value) => sqlLiteral(type, value, context.timeZone));
  let lookups = 0;
  for (const constant of [...ownConstants, ...oddConstants]) {
    let bound;
    try {
      bound = lookupValue(type, compiled(constant), context);
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
    }
    if (bound === undefined) continue;
    lookups++;
    const key = encodeKeyPart(type, bound);
    const [equal, less] = [compiled(`c = ${constant}`, type), compiled(`c < ${constant}`, type)];
    const byKey = values
      .map((value) => encodeKeyPart(type, value))
      .map((own) => [own === key, supportsRange(type) && own < key]);
    const byValue = values.map((value) => [
      equal.evaluate([value], context) === 1n,
      supportsRange(type) && less.evaluate([value], context) === 1n,
    ]);
    expect({ constant, found: byKey }).toEqual({ constant, found: byValue });
  }
  expect(lookups).toBeGreaterThanOrEqual(5);
});

test.each([
  ["VARCHAR(9)", "1"],
  ["VARCHAR(9)", "'a' COLLATE utf8mb4_bin"],
  ["INT", "1.5"],
  ["BIGINT", "9007199254740992e0"],
  ["DECIMAL(30,20)", "0.1e0"],
  ["DATE", "'2024-02-29 12:00:00'"],
  ["TIMESTAMP", "'2024-10-27 02:30:00'"],
])("an index on %s cannot look up %s", (sql, constant) => {
  expect(lookupValue(typeOf(sql), compiled(constant), { ...testContext, timeZone: "Europe/Paris" })).toBeUndefined();
});

test.each([
  ["BIGINT", "9007199254740991e0", 9007199254740991n],
  ["INT", "'5'", 5n],
  ["DECIMAL(20,2)", "0.1e0", "0.10"],
])("an index on %s looks up %s", (sql, constant, value) => {
  expect(lookupValue(typeOf(sql), compiled(constant), testContext)).toBe(value);
});

test("a TIMESTAMP is looked up in UTC", () => {
  const type = typeOf("TIMESTAMP");
  const found = lookupValue(type, compiled("'2024-07-01 12:00:00'"), { ...testContext, timeZone: "Europe/Paris" });
  expect(found).toBe(stored(type, "'2024-07-01 10:00:00'"));
});

test.each([
  ["'ab%c'", "ab"],
  ["'a\\\\%b_'", "a%b"],
  ["'%a'", undefined],
  ["'a%' COLLATE utf8mb4_bin", undefined],
])("what is LIKE %s starts with %s", (pattern, prefix) => {
  expect(likePrefix(typeOf("TEXT"), compiled(pattern), testContext)).toBe(prefix);
});
