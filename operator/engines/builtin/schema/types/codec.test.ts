import { createHash } from "node:crypto";
import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { seeded, texts, valuesByType } from "../testing/arbitrary-values.js";
import { stored, typeOf } from "../testing/evaluate.js";
import { decodeValue, encodeValue, fromStored, toStored } from "./codec.js";
import { collationNamed, knownCollations, weightsOf } from "./collation.js";
import { type ColumnType, isText } from "./column-type.js";
import { comparatorFor } from "./compare.js";
import { sqlLiteral } from "./format.js";
import { encodeKeyPart, encodeKeyTextPrefix, keyPartEnd } from "./key-codec.js";
import type { PresentValue, Value } from "./value.js";

const hex = (key: string) => Buffer.from(key, "latin1").toString("hex");
const order = <T>(a: T, b: T) => Number(a > b) - Number(a < b);

// Stores hold these bytes. A change here would make their data unreadable.
test.each([
  ["INT", "0", "00", "80"],
  ["TINYINT", "-1", "ff", "7f"],
  ["INT", "128", "0080", "8180"],
  ["INT", "-257", "feff", "7dfeff"],
  ["BIGINT", "-9223372036854775808", "8000000000000000", "778000000000000000"],
  ["BIGINT UNSIGNED", "18446744073709551615", "00ffffffffffffffff", "88ffffffffffffffff"],
  ["BIT(9)", "b'100000001'", "0101", "820101"],
  ["YEAR", "2024", "07e8", "8207e8"],
  ["ENUM('a','b')", "'b'", "02", "8102"],
  ["SET('a','b','c')", "'a,c'", "05", "8105"],
  ["DECIMAL(6,3)", "12.5", "31322e35", "aa0d3300"],
  ["DECIMAL(6,3)", "-0.01", "2d302e3031", "58f4ff"],
  ["DECIMAL(6,3)", "0", "30", "80"],
  ["DOUBLE", "1.5", "3ff8000000000000", "01bff8000000000000"],
  ["FLOAT", "-2", "c000000000000000", "013fffffffffffffff"],
  ["DATE", "'2024-02-29'", "0cd95d", "010cd95d"],
  ["DATETIME", "'2024-02-29 00:00:01'", "10f0901b81", "0110f0901b8100"],
  ["TIMESTAMP(3)", "'2024-02-29 00:00:01.5'", "10f0901b8107a120", "0110f0901b8117a120"],
  ["TIME", "'-00:00:01'", "f0bdc0", "7cf0bdc0"],
  ["VARBINARY(9)", "x'0001ff'", "0001ff", "0101010102ff00"],
  ["TEXT COLLATE utf8mb4_bin", "'é \\t  '", "c3a920092020", "01c3a902012903"],
  ["TEXT COLLATE utf8mb4_general_ci", "'é_ '", "c3a95f20", "01455f03"],
  ["TEXT COLLATE utf8mb4_0900_ai_ci", "'é_ '", "c3a95f20", "014f212000"],
])("%s %s is stored as %s, and keyed as %s", (sql, literal, row, key) => {
  const type = typeOf(sql);
  const value = stored(type, literal)!;
  expect(encodeValue(type, value).toString("hex")).toBe(row);
  expect(hex(encodeKeyPart(type, value))).toBe(key);
});

test("no weight of any collation has changed, whatever Unicode this Node has", () => {
  // Every block in which anything is folded: U+FB00 to U+FFFF, and then up to U+30FF.
  const plane = Array.from({ length: 0x3600 }, (_, step) => String.fromCharCode(step - 0x500)).join("") + "😀中";
  const hash = createHash("sha256");
  const weighed = new Map<unknown, string>();
  for (const collation of knownCollations) {
    if (!weighed.has(collation.ordering)) weighed.set(collation.ordering, weightsOf(plane, collation));
    hash.update(`${collation.name} ${collation.padSpace} ${weighed.get(collation.ordering)}`);
  }
  expect(hash.digest("hex").slice(0, 16)).toBe("31d25b739070d4ee");
});

/** The order of two values, worked out without the key encoding. */
function expectedOrder(type: ColumnType, a: Value, b: Value): number {
  if (a === null || b === null) return order(a !== null, b !== null);
  if (Buffer.isBuffer(a)) return Buffer.compare(a, b as Buffer);
  if (type.kind === "decimal") return order(BigInt(String(a).replace(".", "")), BigInt(String(b).replace(".", "")));
  if (!isText(type)) return order<PresentValue>(a, b);
  const collation = collationNamed(type.collation);
  const [x, y] = [a, b].map((text) => Buffer.from(weightsOf(text as string, collation)));
  const pad = (bytes: Buffer) => Buffer.concat([bytes, Buffer.alloc(collation.padSpace ? 99 - bytes.length : 0, " ")]);
  return Buffer.compare(pad(x!), pad(y!));
}

describe.each(valuesByType)("%s", (sql, values) => {
  const type = typeOf(sql);
  const nullable = fc.option(values);

  test("a value comes back from its bytes and from its literal", () => {
    const roundTrips = (value: PresentValue) => {
      const framed = Buffer.concat([Buffer.of(9), encodeValue(type, value), Buffer.of(9)]);
      expect(decodeValue(type, framed, 1, framed.length - 1)).toEqual(value);
      expect(fromStored(type, toStored(type, value))).toEqual(value);
      expect(stored(type, sqlLiteral(type, value, "-03:30"), { timeZone: "-03:30" })).toEqual(value);
    };
    fc.assert(fc.property(values, roundTrips), { ...seeded, numRuns: 60 });
  });

  test("keys sort as values do, whatever follows them", () => {
    const sortsAlike = (a: Value, b: Value, descending: boolean) => {
      const [x, y] = [encodeKeyPart(type, a, { descending }), encodeKeyPart(type, b, { descending })];
      const expected = expectedOrder(type, a, b);
      expect(comparatorFor(type)(a, b)).toBe(expected);
      expect(x === y ? 0 : order(`${x}\xff`, `${y}\0`)).toBe(descending ? 0 - expected : expected);
      expect(keyPartEnd(type, `ab${x}${y}`, 2, { descending })).toBe(2 + x.length);
    };
    fc.assert(fc.property(nullable, nullable, fc.boolean(), sortsAlike), seeded);
  });
});

describe.each(["utf8mb4_bin", "utf8mb4_unicode_ci", "utf8mb4_0900_ai_ci", "utf8mb4_0900_as_cs"])("under %s", (name) => {
  const type = typeOf(`TEXT COLLATE ${name}`);

  test("a prefix key never contradicts the whole values", () => {
    const agrees = (a: string, b: string, prefixLength: number) => {
      const keyOrder = order(encodeKeyPart(type, a, { prefixLength }), encodeKeyPart(type, b, { prefixLength }));
      expect([0, expectedOrder(type, a, b)]).toContain(keyOrder);
    };
    fc.assert(fc.property(texts, texts, fc.integer({ min: 1, max: 3 }), agrees), seeded);
    agrees("ßa", "ssa", 1);
  });

  test("the key of a text starts with the open key of its start", () => {
    const startsWith = (start: string, rest: string, prefixLength: number | undefined) =>
      encodeKeyPart(type, start + rest, { prefixLength }).startsWith(
        encodeKeyTextPrefix(type, start, { prefixLength })!,
      );
    fc.assert(fc.property(texts, texts, fc.constantFrom(undefined, 2), startsWith), seeded);
  });
});
