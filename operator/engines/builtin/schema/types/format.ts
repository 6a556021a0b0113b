import { quoteString } from "../quote.js";
import { dateTimeOf, formatDateTime, formatTime } from "./calendar.js";
import type { ColumnType, MembersType } from "./column-type.js";
import { formatFloat } from "./float.js";
import { toLocal } from "./time-zone.js";
import type { PresentValue, Value } from "./value.js";

/** The value as MySQL's text protocol sends it. BIT and binary strings are bytes. */
export function formatValue(type: ColumnType, value: Value, timeZone: string): string | Buffer | null {
  return value === null ? null : formatPresent(type, value, timeZone);
}

export function formatPresent(type: ColumnType, value: PresentValue, timeZone: string): string | Buffer {
  switch (type.kind) {
    case "integer":
      return value.toString();
    case "year":
      return value.toString().padStart(4, "0");
    case "bit":
      return Buffer.from((value as bigint).toString(16).padStart(Math.ceil(type.length / 8) * 2, "0"), "hex");
    case "float":
    case "double":
      return formatFloat(type, value as number);
    case "enum":
    case "set":
      return labelOf(type, value as bigint);
    case "time":
      return formatTime(value as number, type.fraction);
    case "datetime":
      return (value as string).slice(0, type.fraction === 0 ? 19 : 20 + type.fraction);
    case "timestamp":
      return formatDateTime(toLocal(dateTimeOf(value as string), timeZone), type.fraction);
    default:
      return value as string | Buffer;
  }
}

function labelOf(type: MembersType, value: bigint): string {
  if (type.kind === "enum") return type.members[Number(value) - 1] ?? "";
  return type.members.filter((_, position) => (value >> BigInt(position)) & 1n).join(",");
}

/** SQL that stores this very value in a column of the type, in a session of that time zone. */
export function sqlLiteral(type: ColumnType, value: Value, timeZone: string): string {
  if (value === null) return "NULL";
  if (type.kind === "bit") return `b'${(value as bigint).toString(2)}'`;
  if (typeof value === "number" && type.kind !== "time") return value.toExponential().replace("e+", "e");
  if (type.kind === "integer" || type.kind === "decimal" || type.kind === "year") return value.toString();
  const text = formatPresent(type, value, timeZone);
  return typeof text === "string" ? quoteString(text) : `x'${text.toString("hex")}'`;
}
