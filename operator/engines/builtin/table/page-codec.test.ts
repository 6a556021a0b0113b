import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { compareEntries } from "./index-entry.js";
import { decodePage, encodePages } from "./page-codec.js";

const everything = { start: "", end: "\u0100" };

test("the bytes of a page are as they were released", () => {
  const entries = [
    { key: "i\0h1", handleLength: 2, hasNull: true },
    { key: "iabh2", handleLength: 2, hasNull: false },
    { key: `iab${"x".repeat(130)}`, handleLength: 130, hasNull: false },
  ];
  const [{ value }] = encodePages(entries);
  expect(value.toString("latin1")).toBe(`\0\x02i\0\x01\x02h1\x01\x02ab\x02\x012\x03\0\0\x82\x01${"x".repeat(130)}`);
  expect(() => decodePage(value.subarray(0, 9), everything)).toThrow("ends in the middle");
});

test("any sorted entries come back, whole or by range", () => {
  const part = fc
    .tuple(fc.string({ unit: fc.constantFrom("\0", "a", "\xff"), maxLength: 6 }), fc.constantFrom(0, 0, 0, 200, 20_000))
    .map(([start, padding]) => start + "p".repeat(padding));
  const entry = fc.tuple(part, part, fc.boolean()).map(([values, handle, hasNull]) => ({
    key: values + handle,
    handleLength: handle.length,
    hasNull,
  }));
  const entries = fc.uniqueArray(entry, { selector: ({ key }) => key, maxLength: 300, size: "max" });
  const property = fc.property(entries, part, part, (given, start, end) => {
    const pages = encodePages(given.sort(compareEntries));
    const within = (range) => JSON.stringify(pages.flatMap(({ value }) => decodePage(value, range)));
    expect(within(everything) === JSON.stringify(given)).toBe(true);
    expect(within({ start, end }) === JSON.stringify(given.filter(({ key }) => key >= start && key < end))).toBe(true);
  });
  fc.assert(property, { seed: 3, numRuns: 25 });
});
