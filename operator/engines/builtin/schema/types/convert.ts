// The one converter: DML, backfill and the feed all put a value into a column through `assignValue`.
import { assignBit, assignDecimal, assignFloat, assignInteger, assignYear } from "./assign-number.js";
import { assignBytes, assignJson, assignMembers, assignText } from "./assign-string.js";
import { assignDate, assignDateTime, assignTime } from "./assign-temporal.js";
import { Assignment, type AssignOptions } from "./assignment.js";
import { formatDateTime, fromEpoch, truncateDateTime, zeroDate, zeroDateTime } from "./calendar.js";
import { type ColumnType, fractionOf, isTemporal } from "./column-type.js";
import { formatDecimal } from "./decimal.js";
import { toLocal } from "./time-zone.js";
import type { Value } from "./value.js";

export type { AssignOptions } from "./assignment.js";
export { storedBytesStayValid } from "./widening.js";

/** What a column of type `to` stores for the value, by MySQL's strict mode. NULL stays NULL. */
export function assignValue(value: Value, from: ColumnType, to: ColumnType, options: AssignOptions): Value {
  if (value === null) return null;
  const assignment = new Assignment(value, from, options);
  switch (to.kind) {
    case "integer":
      return assignInteger(assignment, to);
    case "decimal":
      return assignDecimal(assignment, to);
    case "float":
    case "double":
      return assignFloat(assignment, to);
    case "bit":
      return assignBit(assignment, to.length);
    case "year":
      return assignYear(assignment);
    case "char":
    case "varchar":
    case "text":
      return assignText(assignment, to);
    case "binary":
    case "varbinary":
    case "blob":
      return assignBytes(assignment, to);
    case "enum":
    case "set":
      return assignMembers(assignment, to);
    case "json":
      return assignJson(assignment);
    case "date":
      return assignDate(assignment);
    case "datetime":
    case "timestamp":
      return assignDateTime(assignment, to);
    case "time":
      return assignTime(assignment, to);
    case "null":
      return null;
  }
}

/** MySQL's implicit default, for a NOT NULL column that has none of its own. */
export function zeroValue(type: ColumnType): Value {
  switch (type.kind) {
    case "integer":
    case "bit":
    case "year":
    case "set":
      return 0n;
    case "enum":
      return 1n;
    case "decimal":
      return formatDecimal({ unscaled: 0n, scale: type.scale });
    case "float":
    case "double":
    case "time":
      return 0;
    case "char":
    case "varchar":
    case "text":
      return "";
    case "binary":
    case "varbinary":
    case "blob":
      return Buffer.alloc(type.kind === "binary" ? type.length : 0);
    case "date":
      return zeroDate;
    case "datetime":
    case "timestamp":
      return zeroDateTime;
    case "json":
      return "null";
    case "null":
      return null;
  }
}

/** CURRENT_TIMESTAMP as a value of a DATETIME or TIMESTAMP column. */
export function currentTimestamp(type: ColumnType, nowMs: number, timeZone: string): Value {
  const utc = truncateDateTime(fromEpoch(nowMs), isTemporal(type) ? fractionOf(type) : 0);
  return formatDateTime(type.kind === "timestamp" ? utc : toLocal(utc, timeZone));
}
