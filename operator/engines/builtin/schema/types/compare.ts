import { type ColumnType, hasMembers, isText } from "./column-type.js";
import { encodeKeyPart } from "./key-codec.js";
import type { Value } from "./value.js";

/** Compares with `<` and `===`. */
export type Comparable = bigint | number | string;

export function compareComparables(a: Comparable, b: Comparable): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/**
 * Equal for values that compare as equal, and in their order under `<`. Keys of several values can be joined.
 * To sort many rows, take each row's key once.
 */
export function groupingKey(type: ColumnType, value: Value): string {
  return encodeKeyPart(type, value);
}

/** The order of ORDER BY: NULL first, text by its collation, ENUM and SET by position. */
export function comparatorFor(type: ColumnType): (a: Value, b: Value) => number {
  const isPlain = hasMembers(type) || !(isText(type) || type.kind === "decimal" || type.kind === "json");
  return (a, b) => {
    if (a === null || b === null) return Number(b === null) - Number(a === null);
    if (typeof a === "object" || typeof b === "object") return Buffer.compare(a as Buffer, b as Buffer);
    return isPlain ? compareComparables(a, b) : compareComparables(groupingKey(type, a), groupingKey(type, b));
  };
}
