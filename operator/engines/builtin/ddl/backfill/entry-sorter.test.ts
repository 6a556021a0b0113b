import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { compareEntries } from "../../table/index-entry.js";
import { EntrySorter } from "./entry-sorter.js";

test("entries come back whole and in order, whatever their keys share", () => {
  const text = fc.string({ unit: fc.constantFrom("\0", "a", "\xff"), maxLength: 9 });
  const rests = fc.uniqueArray(text, { maxLength: 200, size: "max" });
  const property = fc.property(text, rests, (start, given) => {
    const entries = given.map((rest, at) => ({ key: start + rest, handleLength: at % 7, hasNull: at % 3 === 0 }));
    const sorter = new EntrySorter();
    for (const entry of entries) sorter.add(entry);
    expect(sorter.sorted()).toEqual(entries.sort(compareEntries));
  });
  fc.assert(property, { seed: 4, numRuns: 60 });
});
