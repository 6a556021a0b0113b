// What information_schema.COLUMNS says of each column. SHOW COLUMNS is a view of it.
import { currentTimestampText } from "../../../schema/create-table-text.js";
import type { Column } from "../../../schema/definitions.js";
import { fromStored } from "../../../schema/types/codec.js";
import { charsetOf, maxBytesPerCharacter } from "../../../schema/types/collation.js";
import {
  collationOf,
  formatType,
  hasMembers,
  isBytes,
  isText,
  type ColumnType,
} from "../../../schema/types/column-type.js";
import { formatValue, sqlLiteral } from "../../../schema/types/format.js";
import { type RelationColumn, type Shape, type TableKey } from "../relation.js";
import { integer, longText, text, type VirtualRow } from "./virtual-table.js";

export const columnColumns = {
  TABLE_CATALOG: text,
  TABLE_SCHEMA: text,
  TABLE_NAME: text,
  COLUMN_NAME: text,
  ORDINAL_POSITION: integer,
  COLUMN_DEFAULT: longText,
  IS_NULLABLE: text,
  DATA_TYPE: text,
  CHARACTER_MAXIMUM_LENGTH: integer,
  CHARACTER_OCTET_LENGTH: integer,
  NUMERIC_PRECISION: integer,
  NUMERIC_SCALE: integer,
  DATETIME_PRECISION: integer,
  CHARACTER_SET_NAME: text,
  COLLATION_NAME: text,
  COLUMN_TYPE: longText,
  COLUMN_KEY: text,
  EXTRA: text,
  PRIVILEGES: text,
  COLUMN_COMMENT: longText,
  GENERATION_EXPRESSION: longText,
  SRS_ID: integer,
};

export type ColumnFacts = VirtualRow<keyof typeof columnColumns>;

export function columnFactsOf(shape: Shape, timeZone: string): ColumnFacts[] {
  const primary = shownAsPrimary(shape);
  return shape.columns.map((column, position) => ({
    COLUMN_NAME: column.name,
    ORDINAL_POSITION: position + 1,
    COLUMN_DEFAULT: column.definition && defaultOf(column.definition, timeZone),
    IS_NULLABLE: column.nullable ? "YES" : "NO",
    ...typeFacts(column.type),
    COLUMN_KEY: primary?.parts.some((part) => part.position === position) ? "PRI" : keyKind(shape, position),
    EXTRA: extraOf(column),
    PRIVILEGES: "select,insert,update,references",
    COLUMN_COMMENT: column.definition?.comment ?? "",
    GENERATION_EXPRESSION: "",
  }));
}

/** Without a primary key, MySQL shows the first unique key that could be one as PRI. */
function shownAsPrimary({ keys, columns }: Shape): TableKey | undefined {
  const isWholeAndNotNull = (key: TableKey): boolean =>
    key.parts.every((part) => part.prefixLength === undefined && !columns[part.position]!.nullable);
  return keys.find((key) => !key.index || (key.unique && isWholeAndNotNull(key)));
}

function keyKind({ keys }: Shape, position: number): string {
  const leading = keys.filter((key) => key.parts[0]?.position === position);
  if (leading.some((key) => key.unique && key.parts.length === 1)) return "UNI";
  return leading.length > 0 ? "MUL" : "";
}

function defaultOf({ type, default: declared }: Column, timeZone: string): string | null {
  if (!declared) return null;
  if (declared.kind === "currentTimestamp") return currentTimestampText(type);
  const value = fromStored(type, declared.value);
  if (value !== null && type.kind === "bit") return sqlLiteral(type, value, timeZone);
  const shown = formatValue(type, value, timeZone);
  return Buffer.isBuffer(shown) ? (shown.length > 0 ? `0x${shown.toString("hex").toUpperCase()}` : "") : shown;
}

function extraOf({ type, definition }: RelationColumn): string {
  const extras = [
    definition?.autoIncrement && "auto_increment",
    definition?.default?.kind === "currentTimestamp" && "DEFAULT_GENERATED",
    definition?.onUpdateCurrentTimestamp && `on update ${currentTimestampText(type)}`,
  ];
  return extras.filter(Boolean).join(" ");
}

function typeFacts(type: ColumnType): ColumnFacts {
  const declared = formatType(type);
  const collation = collationOf(type);
  return {
    DATA_TYPE: /^\w+/.exec(declared)?.[0],
    COLUMN_TYPE: declared,
    CHARACTER_SET_NAME: collation && charsetOf(collation),
    COLLATION_NAME: collation,
    DATETIME_PRECISION: "fraction" in type ? type.fraction : null,
    ...lengthFacts(type),
    ...numericFacts(type),
  };
}

function lengthFacts(type: ColumnType): ColumnFacts {
  if (isBytes(type) || type.kind === "text") {
    return { CHARACTER_MAXIMUM_LENGTH: type.length, CHARACTER_OCTET_LENGTH: type.length };
  }
  if (!isText(type) && !hasMembers(type)) return {};
  const longest = (members: readonly string[]): number =>
    members.reduce((most, member) => Math.max(most, [...member].length), 0);
  const length = isText(type) ? type.length : longest(type.kind === "set" ? [type.members.join(",")] : type.members);
  return { CHARACTER_MAXIMUM_LENGTH: length, CHARACTER_OCTET_LENGTH: length * maxBytesPerCharacter(type.collation) };
}

const integerDigits = { 1: 3, 2: 5, 3: 7, 4: 10, 8: 19 };
const floatDigits = { float: 12, double: 22 };

function numericFacts(type: ColumnType): ColumnFacts {
  switch (type.kind) {
    case "integer":
      return {
        NUMERIC_PRECISION: type.bytes === 8 && type.unsigned ? 20 : integerDigits[type.bytes],
        NUMERIC_SCALE: 0,
      };
    case "decimal":
      return { NUMERIC_PRECISION: type.precision, NUMERIC_SCALE: type.scale };
    case "float":
    case "double":
      return { NUMERIC_PRECISION: type.digits?.precision ?? floatDigits[type.kind], NUMERIC_SCALE: type.digits?.scale };
    case "bit":
      return { NUMERIC_PRECISION: type.length };
    default:
      return {};
  }
}
