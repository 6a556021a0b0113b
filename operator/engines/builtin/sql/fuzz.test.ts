import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { terminals } from "./generated/grammar.js";
import { parse, statementFingerprint } from "./parse.js";
import { accepted } from "./testing/statements.js";

const numRuns = Number(process.env.FUZZ_RUNS ?? 2500);
const debris = [
  "'",
  '"',
  "`",
  "\\",
  "/*",
  "*/",
  "/*!",
  "--",
  "#",
  "\n",
  ";",
  "@",
  "@@",
  ".",
  "0x",
  "1e",
  "\udc80",
  "\0",
];
const piece = fc.oneof(
  fc.constantFrom(...terminals.keys()),
  fc.constantFrom(...debris, "a", "1", "'s'", "(", ")", ",", "?", ""),
  fc.string({ unit: "binary", maxLength: 3 }),
);

/** A valid statement with a few of its words replaced, or others put between them. */
const mutated = fc
  .tuple(fc.constantFrom(...accepted), fc.array(fc.tuple(fc.nat(), fc.nat(2), piece), { minLength: 1, maxLength: 3 }))
  .map(([[sql], edits]) => {
    const words = sql.split(/ |(?=[(),])/);
    for (const [at, removed, text] of edits) words.splice(at % (words.length + 1), removed, text);
    return words.join(" ");
  });
const soup = fc.tuple(fc.array(piece), fc.constantFrom("", " ")).map(([pieces, gap]) => `DO ${pieces.join(gap)}`);

function parseOrRefuse(sql: string) {
  try {
    return parse(sql);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    expect(error.message).toMatch(/line \d+, column \d+/);
    return [];
  }
}

test.each([
  ["damaged statements", mutated],
  ["random tokens", soup],
])("%s parse to a text that parses alike, or are refused with a place", (_name, texts) => {
  const property = fc.property(texts, (sql) => {
    for (const { statement, text } of parseOrRefuse(sql)) {
      expect(parse(text).map((again) => again.statement)).toEqual([statement]);
      expect(statementFingerprint(`\n${text};`)).toBe(statementFingerprint(text));
    }
  });
  fc.assert(property, { seed: 5, numRuns });
});
