import fc from "fast-check";
import { formatDate, formatDateTime, fromDayNumber, maxTime } from "../types/calendar.js";
import { formatDecimal } from "../types/decimal.js";
import type { PresentValue } from "../types/value.js";

export const seeded = { seed: 5, numRuns: 150 };

/** Every size is as likely as any other, and the edges of a size likelier. */
function integers(bits: number, signed: boolean): fc.Arbitrary<bigint> {
  return fc.integer({ min: 0, max: signed ? bits - 1 : bits }).chain((size) => {
    const limit = 1n << BigInt(size);
    return fc.bigInt({ min: signed ? -limit : 0n, max: limit - 1n });
  });
}

function dates(firstDay: number, lastDay: number) {
  const times = fc.tuple(fc.nat(86_399), fc.oneof(fc.constant(0), fc.nat(999_999)));
  const days = fc.oneof(fc.integer({ min: firstDay, max: lastDay }), fc.constant(19_782));
  return fc.tuple(days, times).map(([day, [seconds, fraction]]) => fromDayNumber(day, seconds * 1e6 + fraction)!);
}

/** Few characters, so that texts often share a start or differ only in what a collation may ignore. */
export const texts = fc.string({ unit: fc.constantFrom(..."aAb  \t\0\x01\x03éßs_😀\ufffd"), maxLength: 6 });

export const valuesByType: readonly [sql: string, values: fc.Arbitrary<PresentValue>][] = [
  ["BIGINT", integers(64, true)],
  ["BIGINT UNSIGNED", integers(64, false)],
  ["BIT(64)", integers(64, false)],
  ["DECIMAL(65,30)", integers(215, true).map((unscaled) => formatDecimal({ unscaled, scale: 30 }))],
  ["DECIMAL(65,0)", integers(215, true).map(String)],
  ["DOUBLE", fc.double({ noNaN: true, noDefaultInfinity: true }).map((double) => double + 0)],
  ["FLOAT", fc.float({ noNaN: true, noDefaultInfinity: true }).map((double) => double + 0)],
  ["DATE", dates(-719_000, 2_932_896).map(formatDate)],
  ["DATETIME(6)", dates(-719_000, 2_932_896).map((date) => formatDateTime(date))],
  ["TIMESTAMP(6)", dates(1, 24_854).map((date) => formatDateTime(date))],
  ["TIME(6)", fc.integer({ min: -maxTime, max: maxTime })],
  ["YEAR", fc.bigInt({ min: 1901n, max: 2155n })],
  ["ENUM('b','a','it''s')", fc.bigInt({ min: 1n, max: 3n })],
  ["SET('b','a','c')", fc.bigInt({ min: 0n, max: 7n })],
  ["VARBINARY(9)", fc.array(fc.constantFrom(0, 1, 2, 0x20, 0xff), { maxLength: 5 }).map((bytes) => Buffer.from(bytes))],
  ["VARCHAR(9) COLLATE utf8mb4_bin", texts],
  ["VARCHAR(9) COLLATE utf8mb4_0900_bin", texts],
  ["VARCHAR(9) COLLATE utf8mb4_general_ci", texts],
  ["VARCHAR(9) COLLATE utf8mb4_unicode_ci", texts],
  ["VARCHAR(9) COLLATE utf8mb4_0900_ai_ci", texts],
  ["VARCHAR(9) COLLATE utf8mb4_0900_as_cs", texts],
];
