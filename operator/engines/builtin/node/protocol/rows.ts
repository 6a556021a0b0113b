import type { ColumnType } from "../../schema/types/column-type.js";
import { formatValue } from "../../schema/types/format.js";
import type { PresentValue } from "../../schema/types/value.js";
import type { Charset } from "../charsets.js";
import type { ResultColumn, Row } from "../result.js";
import type { PacketWriter } from "./packet-writer.js";

export interface RowStyle {
  readonly columns: readonly ResultColumn[];
  readonly charset: Charset;
  readonly timeZone: string;
}

export type RowWriter = (out: PacketWriter, row: Row, style: RowStyle) => void;

const nullMarker = 0xfb;

function writeAsText(out: PacketWriter, type: ColumnType, value: PresentValue, style: RowStyle): void {
  const text = formatValue(type, value, style.timeZone)!;
  out.lengthEncoded(typeof text === "string" ? style.charset.encode(text) : text);
}

export const writeTextRow: RowWriter = (out, row, style) => {
  out.begin();
  style.columns.forEach(({ type }, position) => {
    const value = row[position] ?? null;
    if (value === null) out.integer(nullMarker, 1);
    else writeAsText(out, type, value, style);
  });
  out.end();
};

export const writeBinaryRow: RowWriter = (out, row, style) => {
  const { columns } = style;
  out.begin().integer(0, 1);
  // The first two bits of the bitmap of NULLs are reserved.
  for (let first = -2; first < columns.length; first += 8) {
    let nulls = 0;
    for (let position = Math.max(first, 0); position < Math.min(first + 8, columns.length); position++) {
      if ((row[position] ?? null) === null) nulls |= 1 << (position - first);
    }
    out.integer(nulls, 1);
  }
  columns.forEach(({ type }, position) => {
    const value = row[position] ?? null;
    if (value !== null) writeBinaryValue(out, type, value, style);
  });
  out.end();
};

function writeBinaryValue(out: PacketWriter, type: ColumnType, value: PresentValue, style: RowStyle): void {
  switch (type.kind) {
    case "integer":
      return void out.bigInteger(value as bigint, type.bytes === 3 ? 4 : type.bytes);
    case "year":
      return void out.bigInteger(value as bigint, 2);
    case "float":
    case "double":
      return void out.float(value as number, type.kind === "float" ? 4 : 8);
    case "date":
    case "datetime":
    case "timestamp":
      return writeDate(out, formatValue(type, value, style.timeZone) as string);
    case "time":
      return writeTime(out, value as number);
    default:
      return writeAsText(out, type, value, style);
  }
}

function writeDate(out: PacketWriter, text: string): void {
  const microseconds = Number(text.slice(20).padEnd(6, "0"));
  const length = text.length === 10 ? 4 : microseconds === 0 ? 7 : 11;
  out.integer(length, 1).integer(Number(text.slice(0, 4)), 2);
  for (let at = 5; at < Math.min(text.length, 19); at += 3) out.integer(Number(text.slice(at, at + 2)), 1);
  if (microseconds > 0) out.integer(microseconds, 4);
}

function writeTime(out: PacketWriter, signedMicroseconds: number): void {
  const microseconds = Math.abs(signedMicroseconds) % 1e6;
  const seconds = Math.floor(Math.abs(signedMicroseconds) / 1e6);
  out.integer(microseconds > 0 ? 12 : 8, 1).integer(signedMicroseconds < 0 ? 1 : 0, 1);
  out.integer(Math.floor(seconds / 86_400), 4).integer(Math.floor(seconds / 3600) % 24, 1);
  out.integer(Math.floor(seconds / 60) % 60, 1).integer(seconds % 60, 1);
  if (microseconds > 0) out.integer(microseconds, 4);
}
