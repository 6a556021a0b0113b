import { type ColumnType, isBytes, isUnsigned } from "../../schema/types/column-type.js";
import type { Charset } from "../charsets.js";
import type { ResultColumn } from "../result.js";
import { FieldFlag, FieldType } from "./constants.js";
import type { PacketWriter } from "./packet-writer.js";

interface Field {
  readonly code: number;
  /** The most characters that a value shows as. */
  readonly width: number;
  readonly decimals?: number;
  readonly flags?: number;
  readonly isText?: true;
}

const binaryCollationId = 63;
/** As `decimals`: the number of places is not fixed. */
const floating = 31;

const integerFields = {
  1: { code: FieldType.tiny, width: 4 },
  2: { code: FieldType.short, width: 6 },
  3: { code: FieldType.int24, width: 9 },
  4: { code: FieldType.long, width: 11 },
  8: { code: FieldType.longLong, width: 20 },
};

function fieldOf(type: ColumnType): Field {
  switch (type.kind) {
    case "integer":
      return type.boolean ? { code: FieldType.tiny, width: 1 } : integerFields[type.bytes];
    case "decimal": {
      const width = type.precision + (type.scale > 0 ? 1 : 0) + (type.unsigned ? 0 : 1);
      return { code: FieldType.decimal, width, decimals: type.scale };
    }
    case "float":
    case "double": {
      const width = type.digits?.precision ?? (type.kind === "float" ? 12 : 22);
      return { code: FieldType[type.kind], width, decimals: type.digits?.scale ?? floating };
    }
    case "char":
      return { code: FieldType.string, width: type.length, isText: true };
    case "varchar":
      return { code: FieldType.varString, width: type.length, isText: true };
    case "text":
      return { code: FieldType.blob, width: type.length, flags: FieldFlag.blob, isText: true };
    case "binary":
      return { code: FieldType.string, width: type.length };
    case "varbinary":
      return { code: FieldType.varString, width: type.length };
    case "blob":
      return { code: FieldType.blob, width: type.length, flags: FieldFlag.blob };
    case "enum":
    case "set": {
      const lengths = type.members.map((member) => member.length);
      const width = lengths.reduce(
        (sum, length) => (type.kind === "set" ? sum + length + 1 : Math.max(sum, length)),
        0,
      );
      return { code: FieldType.string, width, flags: FieldFlag[type.kind], isText: true };
    }
    case "date":
      return { code: FieldType.date, width: 10, flags: FieldFlag.binary };
    case "time":
    case "datetime":
    case "timestamp": {
      const width = (type.kind === "time" ? 10 : 19) + (type.fraction > 0 ? type.fraction + 1 : 0);
      return { code: FieldType[type.kind], width, decimals: type.fraction, flags: FieldFlag.binary };
    }
    case "bit":
      return { code: FieldType.bit, width: type.length };
    case "year":
      return { code: FieldType.year, width: 4 };
    case "json":
      // MySQL calls it binary, which makes mariadb-dump write it as bytes; drivers go by the type's code.
      return { code: FieldType.json, width: 0xffffffff, flags: FieldFlag.blob, isText: true };
    case "null":
      return { code: FieldType.null, width: 0 };
  }
}

function flagsOf({ type, notNull, origin }: ResultColumn): number {
  return (
    (notNull ? FieldFlag.notNull : 0) |
    (origin?.primaryKey ? FieldFlag.primaryKey : 0) |
    (origin?.autoIncrement ? FieldFlag.autoIncrement : 0) |
    (isUnsigned(type) ? FieldFlag.unsigned : 0) |
    (isBytes(type) ? FieldFlag.binary : 0)
  );
}

/** Leaves the packet open. */
export function writeColumnDefinition(out: PacketWriter, column: ResultColumn, charset: Charset): PacketWriter {
  const { origin } = column;
  const field = fieldOf(column.type);
  out.begin();
  for (const name of ["def", origin?.database, origin?.tableAlias, origin?.table, column.name, origin?.column]) {
    out.lengthEncoded(charset.encode(name ?? ""));
  }
  return out
    .integer(0x0c, 1)
    .integer(field.isText ? charset.collationId : binaryCollationId, 2)
    .integer(Math.min(field.width * (field.isText ? charset.maxBytes : 1), 0xffffffff), 4)
    .integer(field.code, 1)
    .integer(flagsOf(column) | (field.flags ?? 0), 2)
    .integer(field.decimals ?? 0, 1)
    .integer(0, 2);
}
