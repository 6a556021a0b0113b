import { SqlError } from "../../../../mysql-text/sql-error.js";
import { bigintType, dateType, unsignedBigintType } from "../../schema/types/column-type.js";
import type { Charset } from "../charsets.js";
import type { TypedValue } from "../result.js";
import { bytesValue, decimalValue, doubleValue, nullValue, parsedOrText, textValue } from "../typed-values.js";
import { FieldType } from "./constants.js";
import { PayloadReader } from "./payload-reader.js";

const unsignedBit = 0x8000;
const strayByte = /\p{Surrogate}/u;

/** `declared` holds the field type in its low byte. */
export function readParameter(reader: PayloadReader, declared: number, charset: Charset): TypedValue {
  const unsigned = (declared & unsignedBit) !== 0;
  switch (declared & 0xff) {
    case FieldType.null:
      return nullValue;
    case FieldType.tiny:
      return readInteger(reader, 1, unsigned);
    case FieldType.short:
    case FieldType.year:
      return readInteger(reader, 2, unsigned);
    case FieldType.long:
    case FieldType.int24:
      return readInteger(reader, 4, unsigned);
    case FieldType.longLong:
      return readInteger(reader, 8, unsigned);
    case FieldType.float:
      return doubleValue(reader.bytes(4).readFloatLE());
    case FieldType.double:
      return doubleValue(reader.bytes(8).readDoubleLE());
    case FieldType.date:
      return parsedOrText(readDatetime(reader).text.slice(0, 10), dateType);
    case FieldType.datetime:
    case FieldType.timestamp: {
      const { text, fraction } = readDatetime(reader);
      return parsedOrText(text, { kind: "datetime", fraction });
    }
    case FieldType.time:
      return readTime(reader);
    default:
      return stringParameter(reader.lengthEncoded(), declared, charset);
  }
}

/** A parameter of a type that is sent as a string, whether in the execution or ahead of it as long data. */
export function stringParameter(bytes: Buffer, declared: number, charset: Charset): TypedValue {
  switch (declared & 0xff) {
    case FieldType.oldDecimal:
    case FieldType.decimal:
      return decimalValue(bytes.toString("latin1"));
    case FieldType.tinyBlob:
    case FieldType.mediumBlob:
    case FieldType.longBlob:
    case FieldType.blob:
    case FieldType.bit:
      return bytesValue(bytes);
    case FieldType.varchar:
    case FieldType.varString:
    case FieldType.string:
    case FieldType.json:
    case FieldType.enum:
    case FieldType.set: {
      const text = charset.decode(bytes);
      return strayByte.test(text) ? bytesValue(bytes) : textValue(text, charset.collation);
    }
    default:
      throw new SqlError(1210, "HY000", `Incorrect arguments to EXECUTE: no parameter has type ${declared & 0xff}.`);
  }
}

function readInteger(reader: PayloadReader, bytes: number, unsigned: boolean): TypedValue {
  const bits = bytes === 8 ? reader.bytes(8).readBigUInt64LE() : BigInt(reader.integer(bytes));
  return unsigned
    ? { type: unsignedBigintType, value: bits }
    : { type: bigintType, value: BigInt.asIntN(8 * bytes, bits) };
}

/** Clients leave out trailing fields that are zero. Gives a function that reads the next field as padded digits. */
function temporalFields(reader: PayloadReader): (bytes: number, digits: number) => string {
  const fields = new PayloadReader(reader.bytes(reader.integer(1)));
  return (bytes, digits) => String(fields.remaining > 0 ? fields.integer(bytes) : 0).padStart(digits, "0");
}

function withFraction(text: string, microseconds: string): { text: string; fraction: number } {
  return Number(microseconds) === 0 ? { text, fraction: 0 } : { text: `${text}.${microseconds}`, fraction: 6 };
}

function readDatetime(reader: PayloadReader): { text: string; fraction: number } {
  const next = temporalFields(reader);
  const text = `${next(2, 4)}-${next(1, 2)}-${next(1, 2)} ${next(1, 2)}:${next(1, 2)}:${next(1, 2)}`;
  return withFraction(text, next(4, 6));
}

function readTime(reader: PayloadReader): TypedValue {
  const next = temporalFields(reader);
  const sign = next(1, 1) === "0" ? "" : "-";
  const hours = 24 * Number(next(4, 1)) + Number(next(1, 1));
  const { text, fraction } = withFraction(`${sign}${hours}:${next(1, 2)}:${next(1, 2)}`, next(4, 6));
  return parsedOrText(text, { kind: "time", fraction });
}
