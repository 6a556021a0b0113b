// Types are stored in the catalog as JSON, so a field may be added but never renamed or given a new meaning.
import { quoteString } from "../quote.js";

export interface IntegerType {
  readonly kind: "integer";
  readonly bytes: 1 | 2 | 3 | 4 | 8;
  readonly unsigned?: true;
  /** TINYINT(1), which drivers read as a boolean. */
  readonly boolean?: true;
}

export interface DecimalType {
  readonly kind: "decimal";
  readonly precision: number;
  readonly scale: number;
  readonly unsigned?: true;
}

export interface FloatType {
  readonly kind: "float" | "double";
  /** FLOAT(M,D) rounds to `scale` places. */
  readonly digits?: { readonly precision: number; readonly scale: number };
  readonly unsigned?: true;
}

export interface TextType {
  readonly kind: "char" | "varchar" | "text";
  /** The most characters of a char or varchar, the most bytes of a text. */
  readonly length: number;
  readonly collation: string;
  /** A column of information_schema. It is utf8mb3 in MySQL, so COLLATE takes that set's collations too. */
  readonly describesSchema?: true;
}

export interface BytesType {
  readonly kind: "binary" | "varbinary" | "blob";
  readonly length: number;
}

export interface MembersType {
  readonly kind: "enum" | "set";
  readonly members: readonly string[];
  readonly collation: string;
}

export interface FractionalType {
  readonly kind: "time" | "datetime" | "timestamp";
  /** Digits of a second's fraction, 0 to 6. */
  readonly fraction: number;
}

export type TemporalType = FractionalType | { readonly kind: "date" };

export type ColumnType =
  | IntegerType
  | DecimalType
  | FloatType
  | TextType
  | BytesType
  | MembersType
  | TemporalType
  | { readonly kind: "bit"; readonly length: number }
  | { readonly kind: "year" }
  | { readonly kind: "json" }
  /** The type of the literal NULL. No column has it. */
  | { readonly kind: "null" };

export const nullType: ColumnType = { kind: "null" };
export const bigintType: IntegerType = { kind: "integer", bytes: 8 };
export const unsignedBigintType: IntegerType = { kind: "integer", bytes: 8, unsigned: true };
export const doubleType: FloatType = { kind: "double" };
export const dateType: TemporalType = { kind: "date" };
export const jsonType: ColumnType = { kind: "json" };

export const maxDecimalPrecision = 65;
export const maxDecimalScale = 30;

export const largeObjectSizes = [
  { prefix: "tiny", length: 0xff },
  { prefix: "", length: 0xffff },
  { prefix: "medium", length: 0xffffff },
  { prefix: "long", length: 0xffffffff },
] as const;

export const integerNames = { 1: "tinyint", 2: "smallint", 3: "mediumint", 4: "int", 8: "bigint" } as const;

export function isText(type: ColumnType): type is TextType {
  return type.kind === "varchar" || type.kind === "char" || type.kind === "text";
}

export function isBytes(type: ColumnType): type is BytesType {
  return type.kind === "varbinary" || type.kind === "binary" || type.kind === "blob";
}

export function hasMembers(type: ColumnType): type is MembersType {
  return type.kind === "enum" || type.kind === "set";
}

export function isFloat(type: ColumnType): type is FloatType {
  return type.kind === "double" || type.kind === "float";
}

export function isTemporal(type: ColumnType): type is TemporalType {
  return type.kind === "date" || type.kind === "time" || type.kind === "datetime" || type.kind === "timestamp";
}

export function isUnsigned(type: ColumnType): boolean {
  return type.kind === "bit" || type.kind === "year" || ("unsigned" in type && type.unsigned === true);
}

export function collationOf(type: ColumnType): string | undefined {
  return "collation" in type ? type.collation : undefined;
}

export function fractionOf(type: TemporalType): number {
  return type.kind === "date" ? 0 : type.fraction;
}

function rangeOfBits(bits: bigint): readonly { min: bigint; max: bigint }[] {
  const half = 1n << (bits - 1n);
  return [
    { min: -half, max: half - 1n },
    { min: 0n, max: 2n * half - 1n },
  ];
}

const ranges = {
  1: rangeOfBits(8n),
  2: rangeOfBits(16n),
  3: rangeOfBits(24n),
  4: rangeOfBits(32n),
  8: rangeOfBits(64n),
};

export function integerRange(type: IntegerType): { readonly min: bigint; readonly max: bigint } {
  return ranges[type.bytes][type.unsigned ? 1 : 0]!;
}

/** The type as MySQL 8 shows it, without its collation: "int unsigned", "varchar(20)". */
export function formatType(type: ColumnType): string {
  return "unsigned" in type && type.unsigned ? `${formatSignedType(type)} unsigned` : formatSignedType(type);
}

function formatSignedType(type: ColumnType): string {
  switch (type.kind) {
    case "integer":
      return type.boolean ? "tinyint(1)" : integerNames[type.bytes];
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "float":
    case "double":
      return type.digits ? `${type.kind}(${type.digits.precision},${type.digits.scale})` : type.kind;
    case "bit":
    case "char":
    case "varchar":
    case "binary":
    case "varbinary":
      return `${type.kind}(${type.length})`;
    case "text":
    case "blob":
      return `${largeObjectSizes.find((size) => size.length >= type.length)?.prefix ?? "long"}${type.kind}`;
    case "time":
    case "datetime":
    case "timestamp":
      return type.fraction > 0 ? `${type.kind}(${type.fraction})` : type.kind;
    case "enum":
    case "set":
      return `${type.kind}(${type.members.map(quoteString).join(",")})`;
    default:
      return type.kind;
  }
}

export function sameType(a: ColumnType, b: ColumnType): boolean {
  return a === b || (formatType(a) === formatType(b) && collationOf(a) === collationOf(b));
}
