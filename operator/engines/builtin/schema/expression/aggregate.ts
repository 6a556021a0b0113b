import { SqlError } from "../../../../mysql-text/sql-error.js";
import { firstCharacters } from "../types/charset.js";
import {
  bigintType,
  collationOf,
  type ColumnType,
  doubleType,
  hasMembers,
  maxDecimalScale,
  unsignedBigintType,
} from "../types/column-type.js";
import { compareComparables, comparatorFor, groupingKey } from "../types/compare.js";
import { addDecimals, type Decimal, divideDecimals, formatDecimal, rescale, wholeDecimal } from "../types/decimal.js";
import { encodeKeyPart } from "../types/key-codec.js";
import type { Value } from "../types/value.js";
import { asBits, checkedDouble, divisionDigits, quotientScale } from "./arithmetic.js";
import { castLosslessly } from "./cast.js";
import { compile } from "./compile.js";
import type { Aggregate } from "./expression.js";
import { asCharacters, asDecimal, asDouble, combine, fromCharacters, numeric, type Reader } from "./operand.js";
import { decimalType, numberKind, resultDerivation, scaleOf, textType, wholeDigitsOf, widthOf } from "./result-type.js";
import { complain, type Compiled, type Context, type Row, type Scope } from "./scope.js";

export interface Accumulator {
  /** Gives the bytes that it now holds in addition, so that the caller can bound a statement's memory. */
  add(row: Row, context: Context): number;
  result(context: Context): Value;
}

export interface CompiledAggregate {
  readonly type: ColumnType;
  /** One for each group. */
  start(): Accumulator;
}

/** group_concat_max_len, in characters. */
export const maxGroupConcatLength = 1024 * 1024;
/** Roughly what a Set or an array takes for each entry, in bytes. */
const entryOverhead = 48;

/** `scope` is that of the rows which are aggregated. */
export function compileAggregate(aggregate: Aggregate, scope: Scope): CompiledAggregate {
  const rowScope = { ...scope, column: scope.column.bind(scope), aggregate: undefined };
  const args = aggregate.args.map((arg) => compile(arg, rowScope));
  const takesSeveral = aggregate.name === "GROUP_CONCAT" || (aggregate.name === "COUNT" && aggregate.distinct);
  if (args.length > 1 ? !takesSeveral : args.length === 0 && aggregate.name !== "COUNT") {
    throw new SqlError(1064, "42000", `You have an error in your SQL syntax: ${aggregate.name} takes one argument`);
  }
  const plain = compilePlain(aggregate, args, rowScope);
  return aggregate.distinct ? distinct(plain, args) : plain;
}

function compilePlain(aggregate: Aggregate, args: readonly Compiled[], scope: Scope): CompiledAggregate {
  switch (aggregate.name) {
    case "COUNT":
      return fold<boolean, number>(
        bigintType,
        combine(
          args.map((arg) => arg.evaluate),
          () => true,
        ),
        0,
        (count) => count + 1,
        BigInt,
      );
    case "SUM":
    case "AVG":
      return total(args[0]!, aggregate.name === "AVG");
    case "MIN":
    case "MAX":
      return extreme(args[0]!, aggregate.name === "MIN" ? -1 : 1);
    case "BIT_AND":
      return fold<bigint, bigint>(unsignedBigintType, asBits(args[0]!), 2n ** 64n - 1n, (a, b) => a & b, BigInt);
    case "BIT_OR":
      return fold<bigint, bigint>(unsignedBigintType, asBits(args[0]!), 0n, (a, b) => a | b, BigInt);
    case "BIT_XOR":
      return fold<bigint, bigint>(unsignedBigintType, asBits(args[0]!), 0n, (a, b) => a ^ b, BigInt);
    case "GROUP_CONCAT":
      return groupConcat(aggregate, args, scope);
  }
}

/** NULLs are passed over. */
function fold<Item, State>(
  type: ColumnType,
  read: Reader<Item>,
  initial: State,
  step: (state: State, item: Item) => State,
  finish: (state: State) => Value,
): CompiledAggregate {
  const start = (): Accumulator => {
    let state = initial;
    const add = (row: Row, context: Context): number => {
      const item = read(row, context);
      if (item !== null) state = step(state, item);
      return 0;
    };
    return { add, result: () => finish(state) };
  };
  return { type, start };
}

function total(arg: Compiled, isAverage: boolean): CompiledAggregate {
  if (numberKind(numeric(arg).type) === "double") {
    const step = ([sum, count]: readonly [number, number], double: number): [number, number] => [
      sum + double,
      count + 1,
    ];
    return fold(doubleType, asDouble(arg), [0, 0], step, ([sum, count]) =>
      count === 0 ? null : checkedDouble(isAverage ? sum / count : sum, () => "SUM"),
    );
  }
  const scale = Math.min(scaleOf(arg.type) + (isAverage ? divisionDigits : 0), maxDecimalScale);
  const step = ([sum, count]: readonly [Decimal, bigint], decimal: Decimal): [Decimal, bigint] => [
    addDecimals(sum, decimal),
    count + 1n,
  ];
  return fold(
    decimalType(wholeDigitsOf(arg.type) + 22, scale),
    asDecimal(arg),
    [wholeDecimal(0n), 0n],
    step,
    ([sum, count]) => {
      if (count === 0n) return null;
      const result = isAverage ? divideDecimals(sum, wholeDecimal(count), quotientScale(sum.scale, 0)) : sum;
      return formatDecimal(rescale(result, scale));
    },
  );
}

function extreme(arg: Compiled, direction: number): CompiledAggregate {
  // Unlike ORDER BY, MIN and MAX go by a member's text.
  const { type, evaluate } = hasMembers(arg.type)
    ? castLosslessly(arg, textType(widthOf(arg.type), collationOf(arg.type)))
    : arg;
  const compare = comparatorFor(type);
  const step = (best: Value, value: Value): Value =>
    best === null || compare(value, best) * direction > 0 ? value : best;
  return fold<Value, Value>(type, evaluate, null, step, (best) => best);
}

function distinct(inner: CompiledAggregate, args: readonly Compiled[]): CompiledAggregate {
  const readKey = combine(
    args.map((arg) => arg.evaluate),
    (values) => values.map((value, position) => groupingKey(args[position]!.type, value)).join(""),
  );
  const start = (): Accumulator => {
    const [accumulator, seen] = [inner.start(), new Set<string>()];
    const add = (row: Row, context: Context): number => {
      const key = readKey(row, context);
      if (key === null || seen.has(key)) return 0;
      seen.add(key);
      return key.length + entryOverhead + accumulator.add(row, context);
    };
    return { add, result: (context) => accumulator.result(context) };
  };
  return { type: inner.type, start };
}

function sortKeyReader(
  aggregate: Aggregate,
  args: readonly Compiled[],
  scope: Scope,
): (row: Row, context: Context) => string {
  const parts = (aggregate.orderBy ?? []).map(({ expression, descending }) => {
    const byPosition = expression.kind === "number" ? args[Number(expression.text) - 1] : undefined;
    return { ...(byPosition ?? compile(expression, scope)), descending };
  });
  return (row, context) => parts.map((part) => encodeKeyPart(part.type, part.evaluate(row, context), part)).join("");
}

function groupConcat(aggregate: Aggregate, args: readonly Compiled[], scope: Scope): CompiledAggregate {
  const { collation } = resultDerivation(args);
  const written = aggregate.separator ?? ",";
  const separator = collation === "binary" ? Buffer.from(written).toString("latin1") : written;
  const readText = combine(
    args.map((arg) => asCharacters(arg, collation)),
    (texts) => texts.join(""),
  );
  const readKey = sortKeyReader(aggregate, args, scope);
  const start = (): Accumulator => {
    const items: { text: string; key: string }[] = [];
    const add = (row: Row, context: Context): number => {
      const text = readText(row, context);
      if (text === null) return 0;
      const key = readKey(row, context);
      items.push({ text, key });
      return text.length + separator.length + key.length + entryOverhead;
    };
    const result = (context: Context): Value => {
      if (items.length === 0) return null;
      const whole = items
        .sort((a, b) => compareComparables(a.key, b.key))
        .map((item) => item.text)
        .join(separator);
      const kept = firstCharacters(whole, maxGroupConcatLength);
      if (kept.length < whole.length)
        complain(context, new SqlError(1260, "HY000", `GROUP_CONCAT() was cut at ${maxGroupConcatLength} characters`));
      return fromCharacters(kept, collation);
    };
    return { add, result };
  };
  return { type: textType(maxGroupConcatLength, collation), start };
}
