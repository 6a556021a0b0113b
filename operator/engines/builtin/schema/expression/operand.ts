// Reads an operand as what an operator wants, with MySQL's warnings where something is lost.
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { type DateTime, hasZeroPart, maxTime } from "../types/calendar.js";
import { decodeText } from "../types/charset.js";
import { toBytes, toDateTime, toDecimal, toDouble, toInteger, toText, toTime } from "../types/coerce.js";
import { charsetOf } from "../types/collation.js";
import { type ColumnType, isBytes, isText } from "../types/column-type.js";
import { type Decimal, unscaledAt } from "../types/decimal.js";
import type { PresentValue, Value } from "../types/value.js";
import { complain, type Compiled, type Context, type Row } from "./scope.js";

export type Reader<Result> = (row: Row, context: Context) => Result | null;

/** Applies `convert` unless the value is NULL, and only once in a statement if the operand is constant. */
export function reading<Result>(
  operand: Compiled,
  convert: (value: PresentValue, context: Context) => Result | null,
): Reader<Result> {
  const { evaluate } = operand;
  const read: Reader<Result> = (row, context) => {
    const value = evaluate(row, context);
    return value === null ? null : convert(value, context);
  };
  return operand.constant ? once(read) : read;
}

export function once<Result>(read: (row: Row, context: Context) => Result): (row: Row, context: Context) => Result {
  let known: { context: Context; result: Result } | undefined;
  return (row, context) => {
    if (known?.context !== context) known = { context, result: read(row, context) };
    return known.result;
  };
}

type Results<Readers> = {
  [Position in keyof Readers]: Readers[Position] extends Reader<infer Result> ? Result : never;
};

/** NULL as soon as one reader gives NULL. */
export function combine<const Readers extends readonly Reader<unknown>[], Result = Value>(
  readers: Readers,
  apply: (values: Results<Readers>, context: Context) => Result | null,
): Reader<Result> {
  return (row, context) => {
    const values: unknown[] = [];
    for (const read of readers) {
      const value = read(row, context);
      if (value === null) return null;
      values.push(value);
    }
    return apply(values as Results<Readers>, context);
  };
}

export function truncatedValue(what: string, text: string): SqlError {
  return new SqlError(1292, "22007", `Truncated incorrect ${what} value: '${text.slice(0, 128)}'`);
}

export function numeric(operand: Compiled): Compiled {
  return operand.asNumber ?? operand;
}

function readingNumber<Result>(
  operand: Compiled,
  what: string,
  convert: (type: ColumnType, value: PresentValue, timeZone: string, onFlaw: () => void) => Result,
): Reader<Result> {
  const { type } = numeric(operand);
  return reading(numeric(operand), (value, context) =>
    convert(type, value, context.timeZone, () => {
      const text = toText(type, value, context.timeZone);
      if (text.trim() !== "" || what !== "DOUBLE") complain(context, truncatedValue(what, text));
    }),
  );
}

export function asDouble(operand: Compiled): Reader<number> {
  return readingNumber(operand, "DOUBLE", (...args) =>
    Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, toDouble(...args))),
  );
}

export function asDecimal(operand: Compiled): Reader<Decimal> {
  return readingNumber(operand, "DECIMAL", toDecimal);
}

/** Numbers are rounded. Text is read as far as its digits go: '1.9' is 1. */
export function asInteger(operand: Compiled): Reader<bigint> {
  return readingNumber(operand, "INTEGER", (type, value, timeZone, onFlaw) => {
    if (!isText(type) && !isBytes(type)) return toInteger(type, value, timeZone, onFlaw);
    const text = value.toString().trim();
    const digits = /^[-+]?\d+/.exec(text)?.[0];
    if (digits !== text) onFlaw();
    return unscaledAt(toDecimal(type, digits ?? "0", timeZone, onFlaw), 0);
  });
}

/** For a length or a position, where anything huge acts alike. */
export function asCount(operand: Compiled): Reader<number> {
  return combine([asInteger(operand)], ([integer]) => Math.max(-(2 ** 32), Math.min(2 ** 32, Number(integer))));
}

export function asBoolean(operand: Compiled): Reader<boolean> {
  if (operand.type.kind === "integer") return reading(operand, (value) => value !== 0n);
  return combine([asDouble(operand)], ([double]) => double !== 0);
}

export function asText(operand: Compiled): Reader<string> {
  return reading(operand, (value, context) => toText(operand.type, value, context.timeZone));
}

export function asBytes(operand: Compiled): Reader<Buffer> {
  return reading(operand, (value, context) => toBytes(operand.type, value, context.timeZone));
}

/** Under the binary collation each byte is one character, so that one implementation serves text and bytes. */
export function asCharacters(operand: Compiled, collation: string): Reader<string> {
  if (collation === "binary") return combine([asBytes(operand)], ([bytes]) => bytes.toString("latin1"));
  if (!isBytes(operand.type)) return asText(operand);
  return reading(operand, (bytes) => decodeText(bytes as Buffer, charsetOf(collation)) ?? bytes.toString());
}

export function fromCharacters(characters: string, collation: string): PresentValue {
  return collation === "binary" ? Buffer.from(characters, "latin1") : characters;
}

/** NULL, with a warning, for what is no date. A zero date passes only if `zeroDates`. */
export function asDateTime(operand: Compiled, zeroDates = false): Reader<DateTime> {
  return reading(operand, (value, context) => {
    const parsed = toDateTime(operand.type, value, context);
    const text = (): string => toText(operand.type, value, context.timeZone).slice(0, 128);
    if (parsed && (zeroDates || !hasZeroPart(parsed.value))) {
      if (!parsed.complete) complain(context, truncatedValue("datetime", text()));
      return parsed.value;
    }
    complain(context, new SqlError(1292, "22007", `Incorrect datetime value: '${text()}'`));
    return null;
  });
}

export function asTime(operand: Compiled): Reader<number> {
  return reading(operand, (value, context) => {
    const parsed = toTime(operand.type, value, context);
    if (!parsed?.complete || Math.abs(parsed.value) > maxTime) {
      complain(context, truncatedValue("time", toText(operand.type, value, context.timeZone)));
    }
    return parsed ? clampTime(parsed.value) : null;
  });
}

export function clampTime(time: number): number {
  return Math.max(-maxTime, Math.min(maxTime, time));
}

/** For compiling alone: the value of a constant argument on which a result's type depends. */
export function peek<Result>(operand: Compiled, as: (operand: Compiled) => Reader<Result>): Result | undefined {
  return operand.constant ? (as(operand)([], neutralContext) ?? undefined) : undefined;
}

export const neutralContext: Context = { timeZone: "+00:00", now: 0, strict: false, warn: () => {}, random: () => 0 };

export function truth(isTrue: boolean | null): Value {
  if (isTrue === null) return null;
  return isTrue ? 1n : 0n;
}

export function predicate(test: Reader<boolean>): Compiled {
  return { type: { kind: "integer", bytes: 8 }, boolean: true, evaluate: (row, context) => truth(test(row, context)) };
}
