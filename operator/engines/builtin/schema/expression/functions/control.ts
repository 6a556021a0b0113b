import { isTemporal } from "../../types/column-type.js";
import { compareComparables } from "../../types/compare.js";
import { castLosslessly } from "../cast.js";
import { choose, firstThatHolds, ifThenElse } from "../choice.js";
import { compareTuples, not } from "../comparison.js";
import { comparable, domainOf } from "../domain.js";
import { combine, predicate } from "../operand.js";
import { isString } from "../result-type.js";
import type { Compiled } from "../scope.js";
import { type Family, fixed, variadic } from "./definition.js";

function coalesce(args: readonly Compiled[]): Compiled {
  return choose(args, (options) => (row, context) => {
    for (const evaluate of options) {
      const value = evaluate(row, context);
      if (value !== null) return value;
    }
    return null;
  });
}

function extreme(args: readonly Compiled[], direction: number): Compiled {
  // Numbers among strings are compared as strings, but beside a date a string is a date.
  const { type } = coalesce(args);
  const asStrings = isString(type) && !args.some((arg) => isTemporal(arg.type));
  const compared = asStrings ? args.map((arg) => (isString(arg.type) ? arg : castLosslessly(arg, type))) : args;
  const domain = domainOf(compared);
  const readPosition = combine(
    compared.map((arg) => comparable(arg, domain)),
    (keys) =>
      keys.reduce<number>(
        (best, key, position) => (compareComparables(key, keys[best]!) === direction ? position : best),
        0,
      ),
  );
  return choose(args, (options) => (row, context) => {
    const position = readPosition(row, context);
    return position === null ? null : options[position]!(row, context);
  });
}

export const controlFunctions: Family = {
  IF: fixed(ifThenElse),
  IFNULL: fixed((value, fallback) => coalesce([value, fallback])),
  COALESCE: variadic(1, coalesce),
  NULLIF: fixed((value, other) => {
    const isEqual = compareTuples("=", [value], [other]);
    return firstThatHolds([not((row, context) => isEqual(row, context) === true)], [value]);
  }),
  ISNULL: fixed((value) => predicate((row, context) => value.evaluate(row, context) === null)),
  GREATEST: variadic(2, (args) => extreme(args, 1)),
  LEAST: variadic(2, (args) => extreme(args, -1)),
  ANY_VALUE: fixed((value) => value),
};
