import { castLosslessly } from "./cast.js";
import { asBoolean, numeric, type Reader } from "./operand.js";
import { resultDerivation, scaleOf, unionType } from "./result-type.js";
import type { Compiled } from "./scope.js";

type Picker = (options: readonly Compiled["evaluate"][]) => Compiled["evaluate"];

/** An expression whose value is that of one of `options`, which are first brought to a common type. */
export function choose(options: readonly Compiled[], pick: Picker): Compiled {
  const among = (candidates: readonly Compiled[]): Compiled => {
    const type = unionType(candidates);
    return { type, evaluate: pick(candidates.map((candidate) => castLosslessly(candidate, type).evaluate)) };
  };
  const chosen = { ...among(options), coercibility: resultDerivation(options).coercibility };
  const hidesDigits = options.some((option) => scaleOf(numeric(option).type) > scaleOf(chosen.type));
  if (chosen.type.kind === "decimal" && hidesDigits) return { ...chosen, asNumber: among(options.map(numeric)) };
  return { ...chosen, boolean: options.every((option) => option.boolean) };
}

/** The result whose test is the first to hold. A result beyond the tests is the fallback. */
export function firstThatHolds(tests: readonly Reader<boolean>[], results: readonly Compiled[]): Compiled {
  return choose(results, (options) => (row, context) => {
    const position = tests.findIndex((test) => test(row, context) === true);
    return options[position < 0 ? tests.length : position]?.(row, context) ?? null;
  });
}

export function ifThenElse(test: Compiled, then: Compiled, otherwise: Compiled): Compiled {
  return firstThatHolds([asBoolean(test)], [then, otherwise]);
}
