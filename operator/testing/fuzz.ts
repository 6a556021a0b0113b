// Seeded input for the readers of text. FUZZ_RUNS and FUZZ_SEED choose more of it, and other.
import fc from "fast-check";

export function fuzzing(usualRuns: number) {
  return { seed: Number(process.env.FUZZ_SEED ?? 5), numRuns: Number(process.env.FUZZ_RUNS ?? usualRuns) };
}

const awkward = [..."'\"`\\;,.()@#$ \n\r\té😀\ufeff\u00a0", "--", "-- ", "/*", "*/", "/*!", "$$", "\r\n"];

/** The samples, with a few of their words dropped, repeated, or replaced by those of another or by awkward characters. */
export function mutantsOf(samples: readonly string[]) {
  const piecesOf = (text: string) => text.match(/\w+|[^]/gu);
  const word = fc.constantFrom(...new Set(samples.flatMap((text) => text.match(/\w+/g))));
  const added = fc.oneof(
    fc.constant(""),
    fc.constantFrom(...awkward),
    word.map((one) => ` ${one} `),
  );
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(3), added), { maxLength: 4 });
  return fc.tuple(fc.noBias(fc.constantFrom(...samples)), edits).map(([sample, edits]) => {
    const pieces = piecesOf(sample);
    for (const [at, dropped, text] of edits) pieces.splice(at % (pieces.length + 1), dropped, text);
    return pieces.join("");
  });
}

/** What `read` gives, or undefined if it refuses with an error of this class. Any other error is a crash. */
export function unlessRefused(refusal, read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof refusal)) throw error;
    return undefined;
  }
}

/** `unit` as often as fits in about that many characters. */
export const filling = (unit: string, length = 250_000) => unit.repeat(Math.floor(length / unit.length));
