import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { formatDate, formatDateTime, roundDateTime, roundTime } from "../types/calendar.js";
import { decodeText, firstCharacters, replaceForeign } from "../types/charset.js";
import { charsetOf, collationNamed, defaultCollation, resolveCollation } from "../types/collation.js";
import {
  bigintType,
  collationOf,
  type ColumnType,
  doubleType,
  isBytes,
  isFloat,
  isTemporal,
  isText,
  jsonType,
  sameType,
  type TemporalType,
  unsignedBigintType,
} from "../types/column-type.js";
import { assignValue } from "../types/convert.js";
import { type DeclaredType, declareType } from "../types/declare-type.js";
import { formatDecimal, rescale } from "../types/decimal.js";
import { formatJson, type Json, parseJson } from "../types/json.js";
import { wrapTo64Bits } from "./arithmetic.js";
import { asJsonValue } from "./domain.js";
import {
  asBytes,
  asDateTime,
  asDecimal,
  asDouble,
  asInteger,
  asText,
  asTime,
  clampTime,
  combine,
  type Reader,
  reading,
  truncatedValue,
} from "./operand.js";
import { isString, maxResultLength, textType, widthOf } from "./result-type.js";
import { coercibilities, complain, type Compiled } from "./scope.js";

export function compileCast(operand: Compiled, declared: DeclaredType, collation = defaultCollation): Compiled {
  const name = declared.name.toUpperCase();
  if (/^(UN)?SIGNED/.test(name)) return castToInteger(operand, name.startsWith("UN"));
  if (name === "BINARY") return castToBytes(operand, declared.length);
  if (/^(N|NATIONAL )?CHAR(ACTER)?$/.test(name))
    return castToText(operand, resolveCollation(declared, collation), declared.length);
  const type = declareType(declared, collation, "CAST");
  if (type.kind === "integer" && type.bytes === 4) return castToInteger(operand, type.unsigned === true);
  if (isTemporal(type)) return castToTemporal(operand, type);
  if (type.kind === "json") return castToJson(operand);
  if (type.kind === "decimal" || type.kind === "year" || isFloat(type)) return castToNumber(operand, type);
  throw notSupported(
    `CAST to ${name}`,
    "Cast to CHAR, BINARY, SIGNED, UNSIGNED, DECIMAL, DOUBLE, JSON or a temporal type.",
  );
}

function castToInteger(operand: Compiled, unsigned: boolean): Compiled {
  // Integers and text wrap around; other numbers stop at the limit.
  const saturates = !unsigned && (operand.type.kind === "decimal" || isFloat(operand.type));
  const evaluate = combine([asInteger(operand)], ([integer]) => {
    if (saturates && integer >= 2n ** 63n) return 2n ** 63n - 1n;
    return unsigned ? wrapTo64Bits(integer) : BigInt.asIntN(64, wrapTo64Bits(integer));
  });
  return { type: unsigned ? unsignedBigintType : bigintType, evaluate };
}

function castToNumber(operand: Compiled, type: ColumnType): Compiled {
  const source = isFloat(type) ? castLosslessly(operand, doubleType) : (operand.asNumber ?? operand);
  const evaluate = reading(source, (value, context) => {
    const problems: SqlError[] = [];
    const warn = (problem: SqlError): number => problems.push(problem);
    const result = assignValue(value, source.type, type, { ...context, column: "CAST", ignore: true, warn });
    for (const problem of problems) complain(context, problem);
    return type.kind === "year" && problems.some((problem) => problem.code !== 1265) ? null : result;
  });
  return { type, evaluate };
}

export function castToTemporal(operand: Compiled, type: TemporalType): Compiled {
  if (type.kind === "time") {
    return { type, evaluate: combine([asTime(operand)], ([time]) => clampTime(roundTime(time, type.fraction))) };
  }
  const evaluate = combine([asDateTime(operand, isTemporal(operand.type))], ([date]) => {
    if (type.kind === "date") return formatDate(date);
    const rounded = roundDateTime(date, type.fraction);
    return rounded ? formatDateTime(rounded) : null;
  });
  return { type: type.kind === "timestamp" ? { ...type, kind: "datetime" } : type, evaluate };
}

export function tooLarge(what: string): SqlError {
  return new SqlError(1301, "HY000", `Result of ${what}() was larger than the limit of ${maxResultLength} characters`);
}

export function castToBytes(operand: Compiled, length?: number): Compiled {
  if (length !== undefined && length > maxResultLength) throw tooLarge("CAST");
  const evaluate = combine([asBytes(operand)], ([bytes], context) => {
    if (length === undefined) return bytes;
    if (bytes.length > length) complain(context, truncatedValue(`BINARY(${length})`, bytes.toString()));
    return Buffer.concat([bytes], length);
  });
  return { type: textType(length ?? widthOf(operand.type) * 4, "binary"), evaluate };
}

export function castToText(operand: Compiled, collation: string, length?: number): Compiled {
  if (collation === "binary") return castToBytes(operand, length);
  const charset = charsetOf(collation);
  const decode = combine([asBytes(operand)], ([bytes], context) => {
    const text = decodeText(bytes, charset);
    const shown = bytes.toString("hex", 0, 16).toUpperCase();
    if (text === undefined)
      complain(context, new SqlError(1300, "HY000", `Invalid ${charset} character string: '${shown}'`));
    return text ?? null;
  });
  const read = isBytes(operand.type) || operand.type.kind === "bit" ? decode : asText(operand);
  const evaluate = combine([read], ([text], context) => {
    const kept = firstCharacters(text, length ?? text.length);
    if (kept.length < text.length) complain(context, truncatedValue(`CHAR(${length})`, text));
    return replaceForeign(kept, charset);
  });
  return { type: textType(length ?? widthOf(operand.type), collation), evaluate };
}

/** Text is parsed. `place` names the argument in a message. */
export function asJsonDocument(operand: Compiled, place: string): Reader<{ json: Json }> {
  if (!isString(operand.type)) return asJsonValue(operand);
  return combine([asText(operand)], ([text]) => ({
    json: parseJson(text, ({ message, position }) => {
      return new SqlError(3141, "22032", `Invalid JSON text in ${place}: "${message}" at position ${position}.`);
    }),
  }));
}

function castToJson(operand: Compiled): Compiled {
  const document = asJsonDocument(operand, "argument 1 to function cast_as_json");
  return { type: jsonType, evaluate: combine([document], ([{ json }]) => formatJson(json)) };
}

/** To a type from `unionType`, which holds every value of the operand. */
export function castLosslessly(operand: Compiled, type: ColumnType): Compiled {
  if (operand.type.kind === "null" || sameType(operand.type, type)) return { type, evaluate: operand.evaluate };
  if (isText(type)) return { type, evaluate: asText(operand) };
  if (isBytes(type)) return { type, evaluate: asBytes(operand) };
  if (type.kind === "timestamp") return { type, evaluate: operand.evaluate };
  if (isTemporal(type)) return castToTemporal(operand, type);
  if (type.kind !== "decimal") return { type, evaluate: isFloat(type) ? asDouble(operand) : asInteger(operand) };
  return { type, evaluate: combine([asDecimal(operand)], ([decimal]) => formatDecimal(rescale(decimal, type.scale))) };
}

export function compileCollate(operand: Compiled, name: string): Compiled {
  const collation = collationNamed(name);
  const own = isBytes(operand.type) ? "binary" : collationOf(operand.type);
  const isLiteral = operand.coercibility === coercibilities.literal && own !== "binary";
  // A literal is in the connection's character set, which may be another than this scope was told.
  const passesForUtf8mb3 = "describesSchema" in operand.type && collation.charset === "utf8mb3";
  if (own !== undefined && !isLiteral && !passesForUtf8mb3)
    resolveCollation({ charset: charsetOf(own), collation: name }, own);
  return { ...castToText(operand, collation.name), coercibility: coercibilities.explicit };
}
