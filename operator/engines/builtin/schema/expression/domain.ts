// Operands are compared in one domain, which their types decide: as integers, as text under a collation, and so on.
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { formatDateTime, zeroDateTime } from "../types/calendar.js";
import { isNumeric, toDateTime, toJson, toText, toTime } from "../types/coerce.js";
import { collationNamed } from "../types/collation.js";
import { type ColumnType, isBytes, isFloat, isTemporal, isText } from "../types/column-type.js";
import type { Comparable } from "../types/compare.js";
import { unscaledAt } from "../types/decimal.js";
import type { Json } from "../types/json.js";
import { jsonKey, textKey } from "../types/key-codec.js";
import { fullYear } from "../types/temporal-text.js";
import {
  asCharacters,
  asDecimal,
  asDouble,
  asInteger,
  combine,
  neutralContext,
  numeric,
  once,
  peek,
  type Reader,
  reading,
  truncatedValue,
} from "./operand.js";
import { comparisonCollation, greatest, isString, numberKind, scaleOf } from "./result-type.js";
import { complain, type Compiled } from "./scope.js";

export type Domain =
  | { readonly kind: "integer" | "year" | "double" | "instant" | "datetime" | "time" | "json" }
  | { readonly kind: "decimal"; readonly scale: number }
  | { readonly kind: "string"; readonly collation: string };

/** Enough to tell any text that a user writes for a number from its neighbours in a DECIMAL. */
const scaleOfText = 72;

export function domainOf(all: readonly Compiled[]): Domain {
  const operands = all.filter((operand) => operand.type.kind !== "null");
  const types = operands.map((operand) => operand.type);
  if (types.every((type) => type.kind === "integer")) return { kind: "integer" };
  if (types.some((type) => type.kind === "json")) return { kind: "json" };
  if (types.every(isString)) return { kind: "string", collation: comparisonCollation(operands) };
  if (types.every((type) => type.kind === "timestamp")) return { kind: "instant" };
  if (types.some(isTemporal)) {
    const kind = types.every((type) => type.kind === "time" || !isTemporal(type)) ? "time" : "datetime";
    if (operands.every((operand) => !isNumeric(operand.type) || readsAs(kind, operand))) return { kind };
  }
  if (types.some((type) => type.kind === "year") && operands.every(isYear)) return { kind: "year" };
  return numericDomain(operands.map((operand) => numeric(operand).type));
}

function readsAs(kind: "time" | "datetime", number: Compiled): boolean {
  const read = kind === "time" ? toTime : toDateTime;
  return (
    peek(number, (operand) => reading(operand, (value) => read(operand.type, value, neutralContext) ?? null)) !==
    undefined
  );
}

function isYear(operand: Compiled): boolean {
  if (operand.type.kind === "year") return true;
  const decimal = peek(operand, asDecimal);
  return decimal?.scale === 0;
}

/** MySQL takes an integer and a string to doubles, unless the string is a constant. Here they are always exact. */
function numericDomain(types: readonly ColumnType[]): Domain {
  if (types.some(isFloat)) return { kind: "double" };
  if (types.some((type) => isText(type) || isBytes(type))) return { kind: "decimal", scale: scaleOfText };
  if (types.every((type) => numberKind(type) !== "decimal")) return { kind: "integer" };
  return { kind: "decimal", scale: greatest(types.map(scaleOf)) };
}

/** Reads the operand as something that `<` and `===` compare rightly within the domain. */
export function comparable(operand: Compiled, domain: Domain): Reader<Comparable> {
  const read = readIn(operand, domain);
  return operand.constant ? once(read) : read;
}

function readIn(operand: Compiled, domain: Domain): Reader<Comparable> {
  switch (domain.kind) {
    case "integer":
      return operand.type.kind === "integer" ? (operand.evaluate as Reader<bigint>) : asInteger(operand);
    case "year":
      return combine([asInteger(operand)], ([year]) =>
        year > 0n && year < 100n ? BigInt(fullYear(Number(year))) : year,
      );
    case "double":
      return asDouble(operand);
    case "decimal":
      return combine([asDecimal(operand)], ([decimal]) => unscaledAt(decimal, domain.scale));
    case "string": {
      const collation = collationNamed(domain.collation);
      const characters = asCharacters(operand, domain.collation);
      return domain.collation === "binary" ? characters : combine([characters], ([text]) => textKey(text, collation));
    }
    case "instant":
      return operand.evaluate as Reader<string>;
    case "datetime":
      return comparableDateTime(operand);
    case "time":
      return comparableTime(operand);
    case "json":
      return combine([asJsonValue(operand)], ([{ json }]) => jsonKey(json));
  }
}

/** Wrapped, since JSON's null is not SQL's. Text is a JSON string, not a document. */
export function asJsonValue(operand: Compiled): Reader<{ json: Json }> {
  return reading(operand, (value, context) => ({
    json: operand.boolean ? value !== 0n : toJson(operand.type, value, context.timeZone),
  }));
}

function comparableDateTime(operand: Compiled): Reader<string> {
  const { type } = operand;
  if (type.kind === "datetime") return operand.evaluate as Reader<string>;
  return reading(operand, (value, context) => {
    const parsed = toDateTime(type, value, context);
    if (parsed?.complete) return formatDateTime(parsed.value);
    const text = toText(type, value, context.timeZone).slice(0, 128);
    if (!parsed && operand.constant) throw new SqlError(1525, "HY000", `Incorrect DATETIME value: '${text}'`);
    complain(context, truncatedValue("datetime", text));
    return parsed ? formatDateTime(parsed.value) : zeroDateTime;
  });
}

function comparableTime(operand: Compiled): Reader<number> {
  return reading(operand, (value, context) => {
    const parsed = toTime(operand.type, value, context);
    if (!parsed?.complete) complain(context, truncatedValue("time", toText(operand.type, value, context.timeZone)));
    return parsed?.value ?? 0;
  });
}
