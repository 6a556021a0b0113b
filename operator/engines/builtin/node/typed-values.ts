// Typed values made from what clients send, and from the node's own settings.
import { SqlError } from "../../../mysql-text/sql-error.js";
import { defaultCollation } from "../schema/types/collation.js";
import {
  bigintType,
  type ColumnType,
  doubleType,
  maxDecimalPrecision,
  maxDecimalScale,
  nullType,
} from "../schema/types/column-type.js";
import { assignValue } from "../schema/types/convert.js";
import type { TypedValue } from "./result.js";

export const nullValue: TypedValue = { type: nullType, value: null };

export const textType: ColumnType = { kind: "varchar", length: 16_383, collation: defaultCollation };

export function textValue(value: string, collation = defaultCollation): TypedValue {
  if (collation === "binary") return bytesValue(Buffer.from(value));
  return { type: { kind: "varchar", length: value.length, collation }, value };
}

export function bytesValue(value: Buffer): TypedValue {
  return { type: { kind: "varbinary", length: value.length }, value };
}

export function integerValue(value: number | bigint): TypedValue {
  return { type: bigintType, value: BigInt(value) };
}

export function doubleValue(value: number): TypedValue {
  if (!Number.isFinite(value)) throw new SqlError(1210, "HY000", `Incorrect parameter: SQL has no number ${value}.`);
  return { type: doubleType, value };
}

export function decimalValue(text: string): TypedValue {
  const digits = /^[-+]?(\d+)(?:\.(\d*))?$/.exec(text);
  const scale = digits?.[2]?.length ?? 0;
  const precision = (digits?.[1]?.length ?? Infinity) + scale;
  if (precision > maxDecimalPrecision || scale > maxDecimalScale) return textValue(text);
  return parsedOrText(text, { kind: "decimal", precision, scale });
}

/** What is no value of the type stays text, so that its error names the column that it was meant for. */
export function parsedOrText(text: string, type: ColumnType): TypedValue {
  try {
    return { type, value: assignValue(text, textType, type, { timeZone: "+00:00", column: "?" }) };
  } catch (error) {
    if (error instanceof SqlError) return textValue(text);
    throw error;
  }
}
