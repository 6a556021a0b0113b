// What MODIFY makes of a value. MySQL does not assign it as INSERT would: it reads the old column as text, as an
// integer or as it is, by the pair of types, and stores that. So a DOUBLE keeps every digit or fails, and a JSON
// string keeps its quotes. Where MySQL would store nonsense without a word, this refuses.
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { membersNamed } from "./assign-string.js";
import { Assignment, type AssignOptions } from "./assignment.js";
import { dateTimeOf, roundDateTime } from "./calendar.js";
import { byteLength, characterCount } from "./charset.js";
import { isNumeric, toBytes, toDecimal, toInteger } from "./coerce.js";
import { charsetOf } from "./collation.js";
import {
  bigintType,
  collationOf,
  type ColumnType,
  hasMembers,
  isBytes,
  isFloat,
  isTemporal,
  isText,
  isUnsigned,
  sameType,
} from "./column-type.js";
import { assignValue } from "./convert.js";
import type { PresentValue, Value } from "./value.js";

const anyText: ColumnType = { kind: "text", length: 0xffffffff, collation: "utf8mb4_bin" };
const anyBytes: ColumnType = { kind: "blob", length: 0xffffffff };

export function modifyValue(value: PresentValue, from: ColumnType, to: ColumnType, options: AssignOptions): Value {
  if (sameType(from, to)) return value;
  const old = new Assignment(value, from, options);
  refuseLoss(old, to);
  switch (readingOf(from, to)) {
    case "text":
      return assignValue(old.text, anyText, to, options);
    case "bytes":
      return assignValue(toBytes(from, value, options.timeZone), anyBytes, to, options);
    case "integer":
      return assignValue(readInteger(old), bigintType, to, options);
    case "itself":
      return assignValue(value, from, to, options);
  }
}

function isString(type: ColumnType): boolean {
  return isText(type) || isBytes(type);
}

function readingOf(from: ColumnType, to: ColumnType): "text" | "bytes" | "integer" | "itself" {
  if (to.kind === "bit") return "integer";
  if (from.kind === "bit") return to.kind === "text" || to.kind === "blob" ? "bytes" : "itself";
  if (to.kind === "decimal") return "itself";
  if (from.kind === "json" || to.kind === "json") return "text";
  if (!isNumeric(from) && !isTemporal(from)) return "itself";
  if (to.kind === "integer" || to.kind === "year") return "integer";
  return isNumeric(from) && !isFloat(to) ? "text" : "itself";
}

/** What an assignment would let pass, or report under another code. */
function refuseLoss(old: Assignment, to: ColumnType): void {
  const { from, value, options } = old;
  if (to.kind === "json" && (isBytes(from) || from.kind === "bit")) {
    const problem = `Cannot create a JSON value from the binary column '${options.column}' (MODIFY it to TEXT first)`;
    throw new SqlError(3144, "22032", problem);
  }
  if (to.kind === "decimal" && (isString(from) || from.kind === "json")) {
    toDecimal(from, value, options.timeZone, (flaw) => {
      if (from.kind === "json") throw notANumber(old, "DECIMAL");
      if (flaw === "trailing") old.misread("DECIMAL");
    });
  }
  if (from.kind === "datetime" && !isString(to) && (to.kind === "date" || !isTemporal(to))) refuseOverflow(old, to);
  if ((isText(to) || isBytes(to)) && from.kind === to.kind && collationOf(from) === collationOf(to)) {
    // Even trailing spaces count.
    if (lengthOf(value, to) > to.length) old[to.kind === "text" || to.kind === "blob" ? "tooLong" : "truncated"]();
  }
  if (to.kind === "set" && isString(from) && old.text.endsWith(" ")) {
    // Spaces may follow a member, but not a number, nor stand alone.
    const named = membersNamed(old.text, to);
    if (!named.complete || named.value === 0n) old.truncated();
  }
  if (isTemporal(to) && to.kind !== "time" && !isTemporal(from) && /^\d{5,10}\.(?!0{1,6}$)\d+$/.test(old.text)) {
    old.incorrectTemporal("date");
  }
}

function lengthOf(value: PresentValue, type: ColumnType): number {
  if (!isText(type)) return (value as Buffer).length;
  const text = value as string;
  return type.kind === "text" ? byteLength(text, charsetOf(type.collation)) : characterCount(text);
}

/** The last half second of the year 9999 cannot be rounded. */
function refuseOverflow({ value, options }: Assignment, to: ColumnType): void {
  if (to.kind === "json" || to.kind === "decimal" || isFloat(to) || hasMembers(to)) return;
  if (roundDateTime(dateTimeOf(value as string), 0)) return;
  throw new SqlError(1441, "22008", `Datetime function: datetime field overflow for column '${options.column}'`);
}

function notANumber({ text, options }: Assignment, what: string): SqlError {
  const problem = `Invalid JSON value for CAST to ${what}: ${text.slice(0, 128)} for column '${options.column}'`;
  return new SqlError(3156, "22018", problem);
}

function readInteger(old: Assignment): bigint {
  const { from, value, options, text } = old;
  if (isString(from) && !/^ *[-+]?\d+ *$/.test(text)) old.misread("INTEGER");
  if (from.kind === "json") {
    if (/^-?\d+[.e]/.test(text)) return readInteger(new Assignment(Number(text), { kind: "double" }, options));
    if (!/^(-?\d+|" *[-+]?\d+"|true|false)$/.test(text)) throw notANumber(old, "INTEGER");
  }
  const integer = toInteger(from, value, options.timeZone, () => undefined);
  const isSigned = isFloat(from) || (from.kind === "decimal" && !isUnsigned(from));
  if (integer < -(2n ** 63n) || integer >= (isSigned ? 2n ** 63n : 2n ** 64n)) old.misread("INTEGER");
  return integer;
}
