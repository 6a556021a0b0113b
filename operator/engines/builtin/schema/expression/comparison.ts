import { SqlError } from "../../../../mysql-text/sql-error.js";
import { type Comparable, compareComparables } from "../types/compare.js";
import { comparable, type Domain, domainOf } from "./domain.js";
import type { ComparisonOperator } from "./expression.js";
import { once, type Reader } from "./operand.js";
import type { Compiled } from "./scope.js";

/** One value, or the several of `(a, b)`. */
export type Tuple = readonly Compiled[];

export function wrongColumnCount(expected: number): SqlError {
  return new SqlError(1241, "21000", `Operand should contain ${expected} column(s)`);
}

/** -1, 0 or 1. */
export function ordering(left: Compiled, right: Compiled, domain = domainOf([left, right])): Reader<number> {
  const [readLeft, readRight] = [comparable(left, domain), comparable(right, domain)];
  return (row, context) => {
    const a = readLeft(row, context);
    const b = a === null ? null : readRight(row, context);
    return a === null || b === null ? null : compareComparables(a, b);
  };
}

export function not(test: Reader<boolean>): Reader<boolean> {
  return (row, context) => {
    const result = test(row, context);
    return result === null ? null : !result;
  };
}

/** AND where `decisive` is false, OR where it is true. */
export function junction(tests: readonly Reader<boolean>[], decisive: boolean): Reader<boolean> {
  return (row, context) => {
    let result: boolean | null = !decisive;
    for (const test of tests) {
      const outcome = test(row, context);
      if (outcome === decisive) return decisive;
      if (outcome === null) result = null;
    }
    return result;
  };
}

const orderTests = {
  "=": (order: number) => order === 0,
  "<": (order: number) => order < 0,
  "<=": (order: number) => order <= 0,
  ">": (order: number) => order > 0,
  ">=": (order: number) => order >= 0,
};

/** The first pair that is not equal decides. */
function lexicographic(orders: readonly Reader<number>[], operator: keyof typeof orderTests): Reader<boolean> {
  const test = orderTests[operator];
  return (row, context) => {
    for (const read of orders) {
      const order = read(row, context);
      if (order !== 0) return order === null ? null : test(order);
    }
    return test(0);
  };
}

function nullSafeEquality(left: Compiled, right: Compiled): Reader<boolean> {
  const domain = domainOf([left, right]);
  const [readLeft, readRight] = [comparable(left, domain), comparable(right, domain)];
  return (row, context) => readLeft(row, context) === readRight(row, context);
}

export function compareTuples(operator: ComparisonOperator, left: Tuple, right: Tuple): Reader<boolean> {
  if (left.length !== right.length) throw wrongColumnCount(left.length);
  if (operator === "<>") return not(compareTuples("=", left, right));
  const pairs = left.map((item, position) => [item, right[position]!] as const);
  if (operator === "<=>")
    return junction(
      pairs.map((pair) => nullSafeEquality(...pair)),
      false,
    );
  const orders = pairs.map((pair) => ordering(...pair));
  if (operator !== "=" || orders.length === 1) return lexicographic(orders, operator);
  return junction(
    orders.map((order) => lexicographic([order], "=")),
    false,
  );
}

export function between(operand: Compiled, low: Compiled, high: Compiled): Reader<boolean> {
  const domain = domainOf([operand, low, high]);
  const above = lexicographic([ordering(operand, low, domain)], ">=");
  return junction([above, lexicographic([ordering(operand, high, domain)], "<=")], false);
}

/** Constants go into sets, one for each domain, so that a long list costs no more for each row than a short one. */
export function inList(operand: Tuple, list: readonly Tuple[]): Reader<boolean> {
  const tests: Reader<boolean>[] = [];
  const groups = new Map<string, { domain: Domain; items: Compiled[] }>();
  for (const tuple of list) {
    if (operand.length > 1 || tuple.length > 1 || !tuple[0]!.constant) {
      tests.push(compareTuples("=", operand, tuple));
      continue;
    }
    const domain = domainOf([operand[0]!, tuple[0]!]);
    const name = JSON.stringify(domain);
    if (!groups.has(name)) groups.set(name, { domain, items: [] });
    groups.get(name)!.items.push(tuple[0]!);
  }
  const sets = Array.from(groups.values(), ({ domain, items }) => inSet(operand[0]!, items, domain));
  return junction([...sets, ...tests], true);
}

function inSet(operand: Compiled, items: readonly Compiled[], domain: Domain): Reader<boolean> {
  const read = comparable(operand, domain);
  // A Set hashes a bigint by its low bits alone, which scaled decimals share.
  const hashable = (key: Comparable | null): Comparable | null => (typeof key === "bigint" ? key.toString(32) : key);
  const members = once(
    (row, context) => new Set(items.map((item) => hashable(comparable(item, domain)(row, context)))),
  );
  return (row, context) => {
    const key = read(row, context);
    if (key === null) return null;
    const set = members(row, context);
    return set.has(hashable(key)) || (set.has(null) ? null : false);
  };
}
